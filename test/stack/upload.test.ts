import { readFile } from 'node:fs/promises'
import { parse } from 'csv-parse/sync'
import { beforeEach, expect, test } from 'vitest'
import { dataPath, expectedPath, hasRealData } from '../support/real-data.js'
import { isicSample, REPORT, totalCases } from './support/isic-files.js'
import {
  assay,
  clear,
  eventually,
  finishedRun,
  history,
  lake,
  published,
  put,
  remove,
  runs,
  settled,
  upload,
} from './support/stack.js'

const sample = await isicSample(2000)
const files = hasRealData
  ? {
      metadata: dataPath('isic', 'ISIC_2019_Training_Metadata.csv'),
      labels: dataPath('isic', 'ISIC_2019_Training_GroundTruth.csv'),
      rows: 25_331,
    }
  : { ...sample, rows: 2000 }

/** Rows by group, since those of equal risk may come in any order. */
function byGroup(csv = '') {
  const rows: string[][] = parse(csv, { from: 2 })
  const figure = (text: string) => (text === '' ? null : Number(text).toPrecision(12))
  return Object.fromEntries(rows.map(([site, sex, ...figures]) => [`${site}/${sex}`, figures.map(figure)]))
}

beforeEach(() => clear('isic'))

test('the first file is awaited, and the second yields the report with no other step', async () => {
  await upload('isic', files.labels)
  await eventually(async () => expect(await lake.silver.head('isic/_awaiting.json')).toBeDefined())
  expect((await assay('status')).stdout).toMatch(/metadata/)
  expect(await runs('isic')).toEqual([])

  await upload('isic', files.metadata)
  const record = await finishedRun('isic')
  expect(record).toMatchObject({
    status: 'succeeded',
    startedBy: 'upload',
    params: { scale: 100 },
    tables: { lesions: { rows: files.rows * 100 } },
  })
  const report = await published('isic', REPORT)
  expect(totalCases(report)).toBe(files.rows * 100)
  if (hasRealData) expect(byGroup(report)).toEqual(byGroup(await readFile(expectedPath('isic', REPORT), 'utf8')))

  const { status, events, maps } = await history(record)
  expect(status).toBe('SUCCEEDED')
  expect(maps).toEqual(['Scan', 'Explode', 'Shuffle', 'Aggregate', 'Report'])
  // One call for each task but the page, one Plan before each wave and after the last, and Publish.
  const tasks = record.stages.flatMap((stage) => stage.tasks).length
  expect(events.filter(({ type }) => type === 'TaskSucceeded')).toHaveLength(tasks - 1 + maps.length + 2)
  expect(JSON.stringify(events)).not.toMatch(/anterior torso|ISIC_00|SYNTHETIC_/)
})

test('a burst is one run, a file that arrives during it gets a follow-up, and so does a deletion', async () => {
  const [header, ...lines] = (await readFile(sample.metadata, 'utf8')).trim().split(/\r?\n/)
  const putPart = (part: number) =>
    put('isic', `metadata ${part} é+&.csv`, [header, ...lines.slice(part * 200, part * 200 + 200)].join('\n'))
  await Promise.all([0, 1, 2, 3, 4, 5, 6, 7, 8].map(putPart))
  await put('isic', 'groundtruth.csv', await readFile(sample.labels))
  await put('unknown', 'stray.csv', 'a\n1\n')

  await eventually(async () => expect((await runs('isic'))[0]?.listing).toBeDefined())
  await putPart(9)
  await finishedRun('isic', 2)
  await settled()

  expect((await runs('isic')).map(({ status }) => status)).toEqual(['succeeded', 'succeeded'])
  expect(totalCases(await published('isic', REPORT))).toBe(2000 * 100)
  expect(await runs('unknown')).toEqual([])

  await remove('isic', 'metadata 0 é+&.csv')
  await finishedRun('isic', 3)
  expect(totalCases(await published('isic', REPORT))).toBe(1800 * 100)
})
