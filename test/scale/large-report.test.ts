import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, test } from 'vitest'
import { pipeline, text } from '../../index.js'
import { testLake } from '../support/test-lake.js'

const ROWS = 500_000
const taskMemoryBytes = 96 * 2 ** 20

test.each([1, 16])('a report larger than memory, with %i of its columns text, is one sorted file', async (texts) => {
  const letters = Object.fromEntries(Array.from({ length: texts - 1 }, (_, at) => [`letter${at}`, "'a'"]))
  const copies = pipeline('p', {}, (declared) => {
    declared
      .source('visits', { columns: { clinic: text() } })
      .explode({ range: ROWS, as: 'copy' })
      .select({ place: `copy * 7919 % ${ROWS}`, padding: 'repeat(md5(copy::text), 7)', ...letters })
      .orderBy('place desc')
      .report('r')
  })
  const lake = await testLake()
  await lake.put('p', 'visits.csv', 'clinic\na\n')
  const record = await lake.run(copies, { settings: { taskMemoryBytes } })
  expect(record.error).toBeUndefined()
  expect(record.outputs[0].bytes).toBeGreaterThan(taskMemoryBytes)
  let next = ROWS
  for await (const line of createInterface(createReadStream(join(lake.folder, 'gold/p/r.csv')))) {
    if (next < ROWS && !line.startsWith(`${next},`)) break
    next--
  }
  expect(next).toBe(-1)
})
