import type { Query, QueryResult } from '../../plan/query.js'
import type { SourceDefinition } from '../../plan/source.js'
import { quoteName } from '../../plan/sql.js'
import { rowsOf, sumOf } from '../../plan/stages/sizing.js'
import { readStored } from '../../plan/stored-sql.js'
import type { Database } from '../task/database.js'
import type { Reader, ScanResult } from '../task/reader.js'
import type { Task } from '../task/task.js'
import { fetchFiles } from './fetch-rows.js'
import { copyReport, readCounters, resetCounters, writeFile, writePartitions, writeReport } from './sinks.js'

async function writeToSink(query: Query, database: Database, task: Task): Promise<QueryResult['files']> {
  const { sink } = query
  if (sink.kind === 'values') return []
  if (sink.kind === 'file') return writeFile(query, sink, database, task)
  return sink.kind === 'report' ? writeReport(query, sink, database, task) : writePartitions(query, sink, task)
}

/** Does one task of a SQL stage: fetches what it reads, scans its split if it has one, and sends the rows to its sink. */
export async function runQuery(
  query: Query,
  task: Task,
  loadReader: (name: SourceDefinition['reader']) => Promise<Reader>,
): Promise<QueryResult & { scan?: ScanResult }> {
  const views = await Promise.all(
    Object.entries(query.views).map(async ([name, { columns, files }]) => ({
      name,
      ...(await fetchFiles(task, columns, files)),
    })),
  )
  const scan = query.scan && (await (await loadReader(query.scan.source.reader)).scan(query.scan, task))
  task.meter.rowsRead += sumOf(Object.values(query.views), ({ files }) => sumOf(files, rowsOf))

  const unchanged = views.find(({ name }) => query.sql === `SELECT * FROM ${name}`)
  const copied = unchanged && query.sink.kind === 'report' && (await copyReport(unchanged, query.sink, task))
  if (copied) {
    task.meter.rowsWritten += sumOf(copied, ({ rows }) => rows)
    return { files: copied, values: [], counters: {} }
  }

  const database = await task.database(query.parallel ? task.host.threads : 1)
  const creations = views.map(
    ({ name, columns, files }) => `CREATE VIEW ${quoteName(name)} AS ${readStored(columns, files)}`,
  )
  if (creations.length > 0) await database.run(creations.join(';\n'))
  await resetCounters(query, database)

  const values = query.sink.kind === 'values' ? await database.all(query.sql) : []
  const files = await writeToSink(query, database, task)
  task.meter.rowsWritten += sumOf(files, ({ rows }) => rows)
  return { files, values, counters: await readCounters(query, database), scan }
}
