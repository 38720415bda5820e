import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { stringify } from 'csv-stringify/sync'
import fc from 'fast-check'
import { uniformInt } from 'pure-rand/distribution/uniformInt'
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus'
import { afterAll, expect, test } from 'vitest'
import { checkPlan } from '../../../engine/sql/binder.js'
import { type Pipeline, pipeline } from '../../../index.js'
import { compile } from '../../../plan/language/pipeline.js'
import { settings } from '../../../plan/settings.js'
import { quoteValue } from '../../../plan/sql.js'
import { seeded } from '../../support/seeded.js'
import { testLake } from '../../support/test-lake.js'
import { runInMemory } from './support/memory-executor.js'
import { ENDINGS, risingTable, STEPS, sources, table } from './support/random-plan.js'

const example = fc.record({
  a: table,
  b: table,
  steps: fc.array(fc.constantFrom(...Object.keys(STEPS)), { minLength: 1, maxLength: 5, size: 'max' }),
  choices: fc.integer(),
  ending: fc.constantFrom(...Object.keys(ENDINGS)),
  settings: fc.record({
    splitBytes: fc.constantFrom(150, 400, 2 ** 26, 2 ** 26),
    minTaskBytes: fc.constantFrom(1000, 3000, 2 ** 22),
    workers: fc.constantFrom(2, 8),
    join: fc.constantFrom('auto' as const, 'broadcast' as const, 'shuffle' as const),
    partitions: fc.constantFrom(undefined, undefined, 1, 3),
  }),
})

const storedExample = fc
  .tuple(example, risingTable, risingTable, fc.constantFrom(100, 150))
  .map(([given, a, b, splitBytes]) => ({
    ...given,
    ...{ a, b, isStored: true, steps: given.steps.slice(0, 2) },
    settings: { splitBytes, minTaskBytes: 200, workers: given.settings.workers },
  }))

const rounded = (value: unknown) => (typeof value === 'number' ? Number((value + 1e-11).toFixed(7)) + 0 : value)

const database = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect()
afterAll(() => database.closeSync())

async function rowsOf(sql: string) {
  const result = await database.runAndReadAll(sql)
  const rows = result.getRowsJS().map((row) => row.map((value) => String(rounded(value))).join('|'))
  return [result.columnNames(), ...rows.sort()]
}

/** The answer of one plain query. DuckDB's other way of doing an ASOF join matches nulls. */
async function plainAnswer(sql: string) {
  await database.run('SET asof_loop_join_threshold = 1e9')
  const answer = await rowsOf(sql).catch((error) => {
    // DuckDB itself cannot run some of the generated joins.
    fc.pre(!error.message.startsWith('Not implemented'))
    throw error
  })
  await database.run('RESET asof_loop_join_threshold')
  return answer
}

/** Checks random examples, given a way to run a pipeline that gives the table or file of its result. */
function holds(examples: number, run: (random: Pipeline, example) => Promise<string>, among = example) {
  const property = fc.asyncProperty(among, async (given) => {
    const { a, b, steps, ending, choices, isStored = false } = given
    for (const [name, rows, key] of [
      ['a', a, 'bigint'],
      ['b', b, isStored ? 'bigint' : 'decimal(9,2)'],
    ] as const) {
      await database.run(`create table ${name} (k ${key}, g text, x double, n bigint)`)
      if (rows.length > 0)
        await database.run(`insert into ${name} values ${rows.map((row) => `(${row.map(quoteValue)})`)}`)
    }
    let [sql, isRefused] = ['', false]
    const random = pipeline('p', {}, (lake) => {
      const { a, b } = sources(lake, isStored)
      const generator = xoroshiro128plus(choices)
      const pick = (...options) => options[uniformInt(generator, 0, options.length - 1)]
      const last = steps.reduce((input, step) => STEPS[step](input, { other: b, pick, lake }), a)
      const twin = ENDINGS[ending](last, lake)
      twin.rows.report('result', { format: 'parquet' })
      // Were b left out of the plan, its file would go to a, whose header it shares.
      b.rows.report('b')
      ;[sql, isRefused] = [twin.sql, last.isRefused === true]
    })

    const plan = compile(random)
    if (isRefused) return void (await expect(checkPlan(plan), sql).rejects.toThrow('that order does not hold through'))
    const expected = await plainAnswer(sql)
    const result = await run(random, given).catch((cause) => Promise.reject(new Error(sql, { cause })))
    expect(await rowsOf(`from ${quoteValue(result)}`), sql).toEqual(expected)
  })
  const isolated = property
    .beforeEach(() => database.run("ATTACH ':memory:' AS example; USE example").then(() => {}))
    .afterEach(() => database.run('USE memory; DETACH example').then(() => {}))
  return fc.assert(isolated, { ...seeded(examples), endOnFailure: true })
}

const timeout = seeded(300_000).numRuns

test('the planner gives what one plain query gives, however it cuts a random plan into tasks', { timeout }, () =>
  holds(200, async (random, given) => {
    await runInMemory(database, compile(random), settings.parse(given.settings))
    return 'result.parquet'
  }),
)

test('so it does for stored rows whose ids rise, which it may partition by range', { timeout }, async () => {
  let ranged = 0
  const run = async (random, given) => {
    const statements = await runInMemory(database, compile(random), settings.parse(given.settings))
    if (statements.some((sql) => /FROM rows_\w+ WHERE "\w+" >= /.test(sql))) ranged++
    return 'result.parquet'
  }
  await holds(80, run, storedExample)
  expect(ranged).toBeGreaterThan(3)
})

test('so does a whole run, through files', { timeout }, () =>
  holds(30, async (random, { a, b, settings }) => {
    const lake = await testLake()
    for (const [name, rows] of Object.entries({ a, b }))
      await lake.put('p', `${name}.csv`, stringify([['k', 'g', 'x', 'n'], ...rows]))
    const record = await lake.run(random, { settings })
    expect([record.error, record.detail]).toEqual([undefined, undefined])
    return join(lake.folder, 'gold/p/result.parquet')
  }),
)
