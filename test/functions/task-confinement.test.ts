import { existsSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { TaskContext } from '../../engine/task/task-context.js'
import { pipeline, text } from '../../index.js'
import { testLake } from '../support/test-lake.js'

function openTask(lake) {
  const host = { threads: 1, memoryBytes: 256 << 20, attempt: 1, today: '2024-02-29' }
  const place = { stage: 'scan', index: 0, prefix: 'visits/run/scan/' }
  return TaskContext.open(lake, { pipeline: 'visits', runId: 'run' }, host, place)
}

const OWN = { zone: 'work', key: 'visits/run/own.csv', bytes: 7 } as const

async function lakeWithTwoFiles() {
  const lake = await testLake()
  for (const name of ['own', 'other']) await lake.work.put(`visits/run/${name}.csv`, `id\n${name}\n`)
  return lake
}

/** A task that has fetched one of two files in a folder. */
async function taskWithOneFile() {
  const lake = await lakeWithTwoFiles()
  const task = await openTask(lake)
  onTestFinished(() => task.close())
  const own = await task.fetch(OWN)
  return { task, own, folder: dirname(lake.work.path(OWN.key)), database: await task.database() }
}

test("a task's DuckDB reads the files that it fetched and writes to its scratch folder", async () => {
  const { task, own, database } = await taskWithOneFile()
  const copy = task.scratch('copy.csv')
  await database.run(`COPY (FROM read_csv('${own}', header = true)) TO '${copy}'`)
  expect(await database.all(`FROM read_csv('${copy}', header = true)`)).toEqual([{ id: 'own' }])
})

test("a task's DuckDB reaches no other file, and cannot lift its own limits", async () => {
  const { task, folder, database } = await taskWithOneFile()
  const scratch = join(task.scratch('any'), '..')
  for (const sql of [
    `FROM read_csv('${folder}/other.csv')`,
    `FROM read_text('${scratch}/${relative(scratch, folder)}/other.csv')`,
    `FROM glob('${folder}/*')`,
    `COPY (SELECT 1) TO '${folder}/made.csv'`,
    `ATTACH '${folder}/made.db'`,
  ]) {
    await expect(database.run(sql), sql).rejects.toThrow(/Permission Error/)
  }
  for (const sql of ['SET enable_external_access = true', `SET allowed_directories = ['${folder}']`]) {
    await expect(database.run(sql), sql).rejects.toThrow(/locked/)
  }
  expect(['made.csv', 'made.db'].filter((name) => existsSync(join(folder, name)))).toEqual([])
})

test('a task that gets the DuckDB of an earlier one finds nothing of that one', async () => {
  const lake = await lakeWithTwoFiles()
  const first = await openTask(lake)
  const own = await first.fetch(OWN)
  const used = await first.database()
  await used.run(`CREATE TABLE kept AS FROM read_csv('${own}'); CREATE TEMP VIEW seen AS FROM kept;
    CREATE SEQUENCE counter; CREATE MACRO twice(x) AS 2 * x; SET VARIABLE id = 'own'`)
  await first.close()

  const second = await openTask(lake)
  onTestFinished(() => second.close())
  const database = await second.database()
  expect(database).toBe(used)
  for (const sql of ['FROM kept', 'FROM seen', "SELECT nextval('counter')", 'SELECT twice(1)']) {
    await expect(database.run(sql), sql).rejects.toThrow(/Catalog Error/)
  }
  await expect(database.run(`FROM read_csv('${own}')`)).rejects.toThrow(/No files found/)
  await expect(database.run(`FROM read_csv('${lake.work.path(OWN.key)}')`)).rejects.toThrow(/Permission Error/)
  const [state] = await database.all(
    "SELECT getvariable('id') AS id, current_date AS day, current_setting('TimeZone') AS zone",
  )
  expect(state).toEqual({ id: null, day: '2024-02-29', zone: 'UTC' })
})

test("a pipeline's SQL cannot read another pipeline's file", async () => {
  const lake = await testLake()
  await lake.put('other', 'private.csv', 'name\nJane Doe\n')
  await lake.put('visits', 'visits.csv', 'id\n1\n')
  const prying = pipeline('visits', {}, (sources) => {
    sources
      .source('visits', { columns: { id: text() } })
      .where(`id <> (SELECT content FROM read_text('${lake.bronze.path('other/private.csv')}'))`)
      .report('visits')
  })
  await expect(lake.run(prying)).rejects.toThrow(/subquer|Permission|disabled/i)
})
