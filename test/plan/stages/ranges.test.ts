import { describe, expect, test } from 'vitest'
import { count, integer, type Pipeline, pipeline, sum } from '../../../index.js'
import { testLake } from '../../support/test-lake.js'

const PATIENTS = 2000
/** Each table is stored in several files, and neither can be broadcast. */
const SMALL_TASKS = { splitBytes: 16_000, minTaskBytes: 4096 }
const TWENTY_TASKS = { splitBytes: 100_000, minTaskBytes: 500, workers: 20 }

/** Each patient has two visits. A stretch of visits has no patient, and every tenth patient is not in the register. */
const visits = Array.from({ length: 2 * PATIENTS }, (_, at) => ({
  visit: at,
  patient: at >= 3000 && at < 3007 ? null : at >> 1,
}))
const register = Array.from({ length: PATIENTS }, (_, patient) => ({ patient, age: patient % 90 })).filter(
  ({ patient }) => patient % 10 !== 3,
)
const scattered = <Row>(rows: Row[]): Row[] => rows.map((_, at) => rows[(at * 1237) % rows.length])
const csv = (rows: object[]) =>
  [Object.keys(rows[0]), ...rows.map(Object.values)]
    .map((row, at) => `${row},${at ? 'x'.repeat(50) : 'note'}`)
    .join('\n')

async function runOn(steps, { arrange = (rows) => rows, settings = {} } = {}) {
  const lake = await testLake()
  await lake.put('p', 'visits/all.csv', csv(arrange(visits)))
  await lake.put('p', 'register/all.csv', csv(arrange(register)))
  const declared: Pipeline = pipeline('p', {}, (lake) => {
    const tables = {
      visits: lake.source('visits', { columns: { visit: integer(), patient: integer() } }).silver('visits'),
      register: lake.source('register', { columns: { patient: integer(), age: integer() } }).silver('register'),
    }
    steps(tables, lake).report('r')
  })
  const record = await lake.run(declared, { settings: { ...SMALL_TASKS, ...settings } })
  expect(record.error).toBeUndefined()
  const shuffles = record.stages.filter(({ kind }) => kind === 'Shuffle').map(({ label }) => label)
  return { record, shuffles, rows: await lake.report('p', 'r') }
}

const ageOf = (patient: number | null) => register.find((row) => row.patient === patient)?.age
const total = (values: number[]) => String(values.reduce((all, value) => all + value, 0))

describe('rows that are stored in the order of their key', () => {
  const joined =
    (type: string, condition: string) =>
    ({ visits, register }) =>
      visits
        .join(register.where(condition), { on: 'patient', type })
        .groupBy()
        .aggregate({ rows: count(), visits: sum('visit') })

  test.each([
    ['inner', (age?: number) => age !== undefined && age >= 5],
    ['semi', (age?: number) => age !== undefined && age >= 5],
    ['left', () => true],
    ['anti', (age?: number) => age === undefined || age < 5],
  ])('are joined (%s) by range, and those with no partner or no key are counted', async (type, isKept) => {
    const { record, rows, shuffles } = await runOn(joined(type, 'age >= 5'))
    const kept = visits.filter(({ patient }) => isKept(ageOf(patient)))
    expect(rows).toEqual([{ rows: String(kept.length), visits: total(kept.map(({ visit }) => visit)) }])
    expect(record.joins).toMatchObject([{ unmatched: visits.filter(({ patient }) => !(ageOf(patient) >= 5)).length }])
    expect(shuffles.filter((label) => !label.includes('aggregate'))).toEqual([])
  })

  const QUERY = `select count(*) as patients, sum(n * age) as weighted, count(*) filter (v.patient is null) as unknown
    from (select patient, count(*) as n from visits group by patient) v left join register using (patient)`
  const answer = {
    patients: String(new Set(visits.map(({ patient }) => patient)).size),
    weighted: total(visits.map(({ patient }) => ageOf(patient) ?? 0)),
    unknown: '1',
  }

  test('are grouped by range in SQL, with one group for the missing key', async () => {
    const { rows, shuffles } = await runOn((tables, lake) => lake.sql(QUERY, tables))
    expect(rows).toEqual([answer])
    expect(shuffles).not.toContain('visits → partial aggregate')
  })

  test('are shuffled when they lie in another order, with the same answer', async () => {
    const { rows, shuffles } = await runOn((tables, lake) => lake.sql(QUERY, tables), { arrange: scattered })
    expect(rows).toEqual([answer])
    expect(shuffles).toContain('visits → partial aggregate')
  })
})

test('a shuffle of over a thousand files writes one object a task, and gives the same rows', async () => {
  const steps = ({ visits }) => visits.groupBy('patient').aggregate({ visits: sum('visit') })
  const [narrow, wide] = [
    await runOn(steps, { arrange: scattered, settings: { ...TWENTY_TASKS, partitions: 4 } }),
    await runOn(steps, { arrange: scattered, settings: { ...TWENTY_TASKS, partitions: 64 } }),
  ]
  const mostWrites = ({ record }) =>
    Math.max(...record.stages.find(({ kind }) => kind === 'Shuffle').tasks.map(({ requests }) => requests.writes))
  // A task also writes its receipt.
  expect([mostWrites(narrow), mostWrites(wide)]).toEqual([5, 2])
  expect(wide.rows).toEqual(narrow.rows)
  expect(wide.rows[7]).toEqual({ patient: '7', visits: '29' })
})
