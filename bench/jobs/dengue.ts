import { appendFile, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { formatCount } from '../../cli/print/terminal.js'
import { COUNTIES, COUNTRIES, type Place } from '../../pipelines/dengue/places.js'
import { reportSql } from '../answers.js'
import { realData } from '../cache.js'
import { type Answer, type SizedJob, share } from '../job.js'

const CASES = 101_646
const MIN_CASES = 500
const NUMBERS = ['epoch(onset_date)', 'days_to_notification', 'male', 'age_from', 'imported', 'case_count']

async function writeCopies(copies: number, folder: string): Promise<void> {
  const file = gunzipSync(await readFile(realData('dengue', 'Dengue_Daily.csv.gz')))
  const records = file.subarray(file.indexOf('\n') + 1)
  for (let copy = 0; copy < copies; copy++) await appendFile(join(folder, 'dengue.csv'), copy === 0 ? file : records)
}

/** Each cluster's sum of squares along a number that is scaled to 0..1, with its mean where it is missing. */
function numberInertia(number: string): string {
  const value = `${number}::DOUBLE`
  return `(SELECT sum(squares) FROM (
    SELECT count(*) * var_pop(coalesce(${value}, mean) / span) AS squares
    FROM cases, (SELECT avg(${value}) AS mean, nullif(max(${value}) - min(${value}), 0) AS span FROM cases)
    GROUP BY cluster))`
}

/** The same along a one-hot category, whose rare and missing values count as one. */
function categoryInertia(column: string, minCases: number): string {
  const common = `SELECT ${column} FROM cases GROUP BY ALL HAVING count(*) >= ${minCases}`
  return `(SELECT sum(squares) FROM (
    SELECT sum(n) - sum(n * n) / sum(n) AS squares
    FROM (SELECT cluster, if(${column} IN (${common}), ${column}, NULL), count(*) AS n FROM cases GROUP BY ALL)
    GROUP BY cluster))`
}

/** Worked out from the labelled rows, so that neither contender's own figure has to be trusted. */
function inertia(minCases: number): string {
  const categories = ['county', 'country_infected'].map((column) => categoryInertia(column, minCases))
  return `WITH cases AS NOT MATERIALIZED (FROM 'gold/dengue/clustering_results.parquet')
    SELECT ${[...NUMBERS.map(numberInertia), ...categories].join(' + ')} AS "k-means inertia"`
}

function answers(minCases: number): Record<string, Answer> {
  const report = (name: string): string => reportSql('dengue', name)
  const rmse = (model: string): string => `any_value(rmse::DOUBLE) FILTER (model = '${model}') AS "${model} RMSE"`
  return {
    cases: {
      sql: `SELECT sex, county, country_infected, imported, serotype, count(*), sum(age_from), sum(days_to_notification)
        FROM 'silver/dengue/cases/*.parquet' GROUP BY ALL ORDER BY ALL`,
    },
    clustering_results: { sql: inertia(minCases), tolerance: 0.3 },
    cluster_profiles: { sql: `SELECT count(*), sum(size::BIGINT) ${report('cluster_profiles')}` },
    regression_results: {
      sql: `SELECT date, cases, training, persistence FROM 'gold/dengue/regression_results.parquet' ORDER BY date`,
    },
    forecast_metrics: {
      sql: `SELECT ${['date_forest', 'lagged_forest', 'persistence'].map(rmse)} ${report('forecast_metrics')}`,
      tolerance: 0.3,
    },
    forecast_verdict: { sql: `SELECT count(*) ${report('forecast_verdict')}` },
    forecast_next_14_days: { sql: `SELECT date ${report('forecast_next_14_days')}` },
    serotype_metrics: {
      sql: `SELECT accuracy::DOUBLE AS "serotype accuracy" ${report('serotype_metrics')}`,
      tolerance: 0.1,
    },
    serotype_results: {
      sql: `SELECT count(serotype), count(serotype_imputed) FROM 'gold/dengue/serotype_results.parquet'`,
    },
  }
}

/** Each place's Chinese name, by its Chinese spellings. */
function spellingsOf(places: readonly Place[]): Record<string, string> {
  const pairs = places.flatMap((place) => place.map((spelling) => [spelling, place[0]] as const))
  return Object.fromEntries(pairs.filter(([spelling]) => /\p{Script=Han}/u.test(spelling)))
}

export const dengue: SizedJob = (size) => {
  const copies = share(100, size)
  // So that the same places are rare as in the real file.
  const minCases = MIN_CASES * copies
  return {
    description: `the real case list ${copies} times over (${formatCount(copies * CASES)} rows); k-means and forests`,
    pipeline: 'dengue',
    params: { k: 10, seed: 1, max_rounds: 20, min_cases: minCases, trees: 20, depth: 5 },
    input: { name: `dengue-${copies}`, write: (folder) => writeCopies(copies, folder) },
    sparkOptions: { counties: spellingsOf(COUNTIES), countries: spellingsOf(COUNTRIES) },
    answers: answers(minCases),
    uncompared: ['forecast_backtest', 'forecast_backtest_verdict', 'forecast_outlook'],
  }
}
