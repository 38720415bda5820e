import { expect, test } from 'vitest'
import { integer, pipeline, sum, text } from '../../../../index.js'
import { testLake } from '../../../support/test-lake.js'
import { parquet } from '../formats/file-formats.js'

/** Neither column needs a check, so the task's own query is the first to decode the damaged page. */
async function runWithDamage(options = {}) {
  const lake = await testLake()
  const rows = (first: number) =>
    parquet(`SELECT range AS id, md5(range::TEXT) AS note FROM range(${first}, ${first + 500})`)
  await lake.put('p', 'visits/sound.parquet', await rows(0))
  await lake.put('p', 'visits/spoilt.parquet', (await rows(500)).fill(255, 40, 90))
  const totals = pipeline('p', {}, (declared) => {
    const visits = declared.source('visits', { columns: { id: integer(), note: text() }, ...options }).silver('visits')
    visits
      .groupBy()
      .aggregate({ total: sum('id') })
      .report('r')
  })
  return { lake, record: await lake.run(totals) }
}

test('a Parquet file with a damaged page is named', async () => {
  const { record } = await runWithDamage()
  expect(record.error?.message).toContain('visits/spoilt.parquet is a Parquet file whose content is damaged')
})

test('and is left out whole where bad files are skipped', async () => {
  const { lake, record } = await runWithDamage({ onBadFile: 'skip' })
  expect(record.warnings.join()).toContain('visits/spoilt.parquet')
  expect(await lake.report('p', 'r')).toEqual([{ total: '124750' }])
})
