import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { quoteName, quoteValue } from '../plan/sql.js'
import { query } from './database.js'
import type { Answer, Job } from './job.js'

/** Sums of doubles differ in their last digits with the order of adding. */
const ROUNDING = 1e-9

async function namesIn(folder: string, extension: string): Promise<string[]> {
  return (await readdir(folder)).filter((file) => file.endsWith(extension)).map((file) => basename(file, extension))
}

/** A query for a CSV report, every cell as text. */
export function reportSql(pipeline: string, name: string): string {
  return `FROM read_csv('gold/${pipeline}/${name}.csv', header = true, delim = ',', quote = '"', all_varchar = true)`
}

/** Keeps what a contender answered, so that it can be compared with one that is measured at another time. */
export async function saveAnswers(job: Job, lake: string, folder: string): Promise<void> {
  const reports = await namesIn(join(lake, 'gold', job.pipeline), '.csv')
  const asWritten = reports.map((name): [string, Answer] => [name, { sql: reportSql(job.pipeline, name) }])
  for (const [name, { sql }] of new Map([...asWritten, ...Object.entries(job.answers)])) {
    await query(
      `SET file_search_path = ${quoteValue(lake)}; COPY (${sql}) TO ${quoteValue(join(folder, `${name}.parquet`))}`,
    )
  }
}

async function columnsOf(file: string): Promise<string[]> {
  return (await query(`DESCRIBE FROM ${quoteValue(file)}`)).map(({ column_name }) => String(column_name))
}

function differsSql(column: string, tolerance: number): string {
  const [ours, theirs] = ['ours', 'theirs'].map((side) => `${side}.${quoteName(column)}`)
  const [a, b] = [ours, theirs].map((cell) => `try_cast(${cell} AS DOUBLE)`)
  return `CASE WHEN ${ours} IS NOT DISTINCT FROM ${theirs} THEN false
    ELSE coalesce(NOT abs(${a} - ${b}) / greatest(abs(${a}), abs(${b}), 1e-3) <= ${tolerance}, true) END`
}

/** Compares two tables row by row, in order. */
export async function differenceOf(ours: string, theirs: string, tolerance = ROUNDING): Promise<string | undefined> {
  if (!existsSync(ours) || !existsSync(theirs)) return 'only one has it'
  const [columns, others] = [await columnsOf(ours), await columnsOf(theirs)]
  const unshared = [...columns, ...others].filter((name) => !columns.includes(name) || !others.includes(name))
  if (unshared.length > 0) return `only one has ${unshared.join(', ')}`
  const [first] = await query(
    `SELECT ours, theirs FROM ${quoteValue(ours)} AS ours POSITIONAL JOIN ${quoteValue(theirs)} AS theirs
     WHERE ${columns.map((column) => differsSql(column, tolerance)).join(' OR ')} LIMIT 1`,
  )
  return first && `${JSON.stringify(first.ours)} against ${JSON.stringify(first.theirs)}`
}

/** A line for each answer on which the contenders with these two folders disagree. */
export async function disagreements(job: Job, ours: string, theirs: string): Promise<string[]> {
  const lines: string[] = []
  for (const name of new Set([...(await namesIn(ours, '.parquet')), ...(await namesIn(theirs, '.parquet'))])) {
    if (job.uncompared?.includes(name)) continue
    const file = `${name}.parquet`
    const difference = await differenceOf(join(ours, file), join(theirs, file), job.answers[name]?.tolerance)
    if (difference) lines.push(`${name}: ${difference}`)
  }
  return lines
}

/** The figures that two models need only come close on, by name. */
export async function modelFigures({ answers }: Job, folder: string): Promise<Map<string, number>> {
  const figures = new Map<string, number>()
  for (const [name, { tolerance }] of Object.entries(answers)) {
    if (tolerance === undefined) continue
    const [row = {}] = await query(`FROM ${quoteValue(join(folder, `${name}.parquet`))}`)
    for (const [figure, value] of Object.entries(row)) figures.set(figure, Number(value))
  }
  return figures
}
