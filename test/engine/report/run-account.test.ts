import { describe, expect, test } from 'vitest'
import { estimateCost } from '../../../engine/report/cost.js'
import { RowCounts } from '../../../engine/report/row-counts.js'
import { runSection } from '../../../engine/report/run-account.js'
import { stageGraph, timeline } from '../../../engine/report/timeline.js'
import { count, integer, pipeline, text } from '../../../index.js'
import type { RunRecord, StageRecord } from '../../../lake/run-record.js'
import { testLake } from '../../support/test-lake.js'
import { figuresIn, partOf, tablesIn } from './show.js'

const task = (started: number, milliseconds: number, more = {}) => ({
  ...{ started, milliseconds, attempt: 1, reused: false },
  ...{ rowsRead: 1000, rowsWritten: 10, bytesRead: 2048, bytesWritten: 512, peakMemoryBytes: 2 ** 27 },
  requests: { reads: 17, writes: 7 },
  ...more,
})
const stage = (id: string, kind: StageRecord['kind'], after: string[], tasks: StageRecord['tasks'] = []) => ({
  ...{ id, kind, label: id, after, planned: tasks.length, tasks },
})

const record = {
  ...{ startedAt: new Date(0).toISOString(), waves: 2, params: {}, sources: {}, tables: {}, joins: [], outputs: [] },
  requests: { reads: 40, writes: 20 },
  stages: [
    stage('a', 'Scan', [], [task(-90_000, 500, { reused: true })]),
    stage('b', 'Shuffle', ['a'], [task(1000, 1000), task(1000, 4000), task(2000, 1000, { attempt: 2 })]),
    stage('c', 'Report', ['b'], [task(6000, 1000)]),
  ],
} as unknown as RunRecord

const exact = new RowCounts({ outputs: [] })

describe('the account of a run', () => {
  test('sums what this run did itself', () => {
    expect(figuresIn(runSection(record, exact).text)).toMatchObject({
      Time: '7.0 s',
      Tasks: '4',
      Retries: '1',
      'Rows shuffled': '30',
      'Bytes shuffled': '1.5 KB',
      'Peak memory': '128 MB',
    })
  })

  test('gives each stage its skew, retries and reuse', () => {
    expect(tablesIn(runSection(record, exact).text)[0]?.slice(1, 3)).toEqual([
      ['', '1. Scan a (1 task reused)', '1', '500 ms', '1,000 2.0 KB', '10 512 B', '–', '0'],
      ['', '2. Shuffle b', '3', '6.0 s', '3,000 6.0 KB', '30 1.5 KB', '4.0×', '1'],
    ])
  })

  test('lays tasks out in as many lanes as ran at once', () => {
    expect(timeline(record).spans).toMatchObject([
      { stage: 2, lane: 0, from: 1, to: 2 },
      { stage: 2, lane: 1, from: 1, to: 5 },
      { stage: 2, lane: 0, from: 2, to: 3, retried: true },
      { stage: 3, lane: 0, from: 6, to: 7 },
    ])
  })

  test('prices 8 seconds of attempts, 2 between them, and the requests of its own tasks and planning', () => {
    const { items, total } = estimateCost(record, 2048)
    expect(items.map(({ quantity, price }) => [quantity, price])).toEqual([
      [20, '$0.0000166667 each'],
      [9, '$0.20 a million'],
      [14, '$0.025 a thousand'],
      [48, '$0.005 a thousand'],
      [108, '$0.0004 a thousand'],
    ])
    expect(total).toBeCloseTo(0.000333334 + 0.0000018 + 0.00035 + 0.00024 + 0.0000432, 10)
  })

  test('draws a line into a stage from each that it reads, and past those that it does not', () => {
    const slices = stageGraph([stage('a', 'Scan', []), stage('b', 'Scan', []), stage('c', 'Report', ['a', 'b'])])
    const lines = slices.map(({ text }) =>
      [...text.matchAll(/<line (.*?)\/>/g)].map(([, ends]) => ends?.match(/(?<=")\d+/g)?.join(' ')),
    )
    expect(lines).toEqual([['6 50 6 100'], ['6 0 6 100', '18 50 18 100'], ['6 0 6 50', '18 0 6 50']])
  })
})

test('data quality covers all files, and a rerun tells what it reused', async () => {
  const lake = await testLake()
  const ages = pipeline('ages', {}, (from) => {
    from
      .source('people', { columns: { name: text(), age: integer() }, maxQuarantineShare: 0.5 })
      .expect('is alive', 'age < 130')
      .expect('is adult', 'age >= 18', 'drop')
      .silver('people')
      .groupBy()
      .aggregate({ people: count() })
      .report('total')
  })
  await lake.put('ages', 'a.csv', 'name,age\nAda,36\nEnoch,365\nKid,7\nTot,2\n')
  await lake.run(ages)
  await lake.put('ages', 'b.csv', 'name,age\nBo,50\n')
  const { sources } = await lake.run(ages)
  const page = await lake.text('ages', 'index.html')

  const [bySource, byRule] = tablesIn(partOf(page, 'quality'))
  expect(bySource?.[1]).toEqual(['people', '5', '2', '2', '1', '1'])
  expect(byRule).toContainEqual(['people', 'is alive', 'quarantined', '1', '20.0%'])
  expect(byRule).toContainEqual(['people', 'is adult', 'dropped', '2', '40.0%'])
  expect(partOf(page, 'quality')).toContain("assay query 'select * from ages.quarantine'")
  expect(page).toContain('3 left out')
  expect(page).not.toContain('Enoch')

  const rows = tablesIn(partOf(page, 'run')).flat()
  expect(rows).toContainEqual(['a.csv', 'people', sources.people?.files[0]?.tag, 'reused', '38 B', '4'])
  expect(rows).toContainEqual(['b.csv', 'people', sources.people?.files[1]?.tag, 'read', '15 B', '1'])
  expect(rows).toContainEqual(['people', 'table, version\u00a01', 'updated', '2'])
})
