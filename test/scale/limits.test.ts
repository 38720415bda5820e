import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { HISTORY_LIMIT } from '../../statemachine/limits.js'
import { tempFolder } from '../lake/support/temp-folder.js'

/** Half of the Plan function's memory. The planning process dies if its heap needs more. */
const HEAP_MB = 1500

async function plan(shape: string, files: number, bytes: number) {
  const program = ['--import', 'tsx', join(import.meta.dirname, 'plan-at-scale.ts')]
  const input = [shape, String(files), String(bytes), tempFolder()]
  const { stdout } = await promisify(execFile)(process.execPath, [
    `--max-old-space-size=${HEAP_MB}`,
    ...program,
    ...input,
  ])
  return JSON.parse(stdout)
}

test.each([
  // The files all have one size, so each of the 1,000 workers also gets a task that looks for copies.
  { name: '100,000 small files', shape: 'aggregate', files: 100_000, bytes: 1e4, tasks: 2000, objects: 1000 },
  { name: 'a terabyte, aggregated', shape: 'aggregate', files: 1000, bytes: 1e9, tasks: 25_000, objects: 5000 },
  { name: 'the top rows of 400 GB', shape: 'top', files: 400, bytes: 1e9, tasks: 10_000, objects: 1 },
  { name: 'a terabyte, all shuffled', shape: 'shuffle', files: 1000, bytes: 1e9, tasks: 35_000, objects: 25_000 },
])("the plan for $name is within AWS's limits", async ({ shape, files, bytes, tasks, objects }) => {
  const found = await plan(shape, files, bytes)
  expect(found.error).toBeUndefined()
  expect(found.reports).toContain('r.csv')
  expect(found.stateBytes).toBeLessThan(256 * 1024)
  expect(found.historyEvents).toBeLessThan(HISTORY_LIMIT)
  expect(found.tasks).toBeGreaterThan((files * bytes) / 2 ** 27)
  expect(found.tasks).toBeLessThan(tasks)
  expect(found.shuffleObjects).toBeLessThan(objects)
  expect(found.dataWrites).toBeLessThan(tasks)
  expect(found.dataReads).toBeLessThan(400_000)
  // Between the waves of one stage nothing is replayed.
  expect(found.requestsWithinStage).toBeLessThan(10)
  // Bronze is listed once, and a Plan call or a task makes few enough requests to end well within 15 minutes.
  expect(found.bronzeRequests).toBe(1)
  expect(found.requestsPerAdvance).toBeLessThan(20_000)
  expect(found.filesPerTask).toBeLessThan(5000)
})
