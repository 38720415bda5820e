import { createReadStream } from 'node:fs'
import { rm, stat, writeFile as writeTo } from 'node:fs/promises'
import { layout } from '../../lake/layout.js'
import { PART_COLUMN, type Query, type QueryResult, type Sink } from '../../plan/query.js'
import { quoteName, quoteValue } from '../../plan/sql.js'
import { memorySizeSql } from '../../plan/stages/sizing.js'
import { isStoredAsRead, readStored, toSilver } from '../../plan/stored-sql.js'
import { type Database, isOutOfMemory } from '../task/database.js'
import type { Task } from '../task/task.js'
import type { Chunked } from './copy-chunks.js'
import { type Fetched, isWorthCopying } from './fetch-rows.js'
import { partitionRows, writeDataFile, writeParquet } from './write-parquet.js'

/** Sets a query's counters to zero. */
export async function resetCounters({ counters }: Query, database: Database): Promise<void> {
  for (const name of counters) await database.run(`CREATE OR REPLACE SEQUENCE ${quoteName(name)}`)
}

/** Reads a query's counters. Reading advances them, so do it only once. */
export async function readCounters({ counters }: Query, database: Database): Promise<Record<string, number>> {
  const counted: Record<string, number> = {}
  for (const name of counters) {
    const [row] = await database.all(`SELECT nextval(${quoteValue(name)}) - 1 AS counted`)
    counted[name] = Number(row?.counted)
  }
  return counted
}

/**
 * The size in memory of a file of up to this many rows is estimated as it is written. That saves a later join a stage.
 */
const MAX_MEASURED_ROWS = 100_000

type Files = QueryResult['files']
type SinkOf<Kind extends Sink['kind']> = Extract<Sink, { kind: Kind }>

export async function writeFile(query: Query, sink: SinkOf<'file'>, database: Database, task: Task): Promise<Files> {
  const { sql, columns } = query
  const path = task.scratch('rows.parquet')
  const { rows, bounds } = await writeDataFile(database, sink.table ? toSilver(sql, columns) : sql, columns, path)
  if (rows === 0 && !sink.keepEmpty) return []
  if (sink.table) {
    const prefix = layout.silver.table(task.run.pipeline, sink.table)
    return [{ ...(await task.save(path, 'snappy.parquet', { zone: 'silver', prefix })), rows, bounds }]
  }
  const measure = `SELECT ${memorySizeSql(columns)} AS memoryBytes FROM (${readStored(columns, [{ zone: 'work', path }])})`
  const memoryBytes = rows <= MAX_MEASURED_ROWS ? Number((await database.all(measure))[0]?.memoryBytes) : undefined
  return [{ ...(await task.save(path, 'rows.parquet')), rows, bounds, memoryBytes }]
}

export async function writePartitions(query: Query, { packed }: SinkOf<'partitions'>, task: Task): Promise<Files> {
  const { sql, columns } = query
  const partitions = await partitionRows(task, { sql, columns: columns.length, by: PART_COLUMN })
  if (!packed || partitions.length === 0) {
    return Promise.all(
      partitions.map(async ({ path, part, rows }) => ({
        ...(await task.save(path, `part=${part}/rows.parquet`)),
        rows,
        part,
      })),
    )
  }
  const all = task.scratch('partitions')
  const placed: Omit<Files[number], 'zone' | 'key'>[] = []
  let offset = 0
  for (const { path, part, rows } of partitions) {
    const { size: bytes } = await stat(path)
    await writeTo(all, createReadStream(path, { highWaterMark: 1 << 20 }), { flag: 'a' })
    await rm(path)
    placed.push({ offset, bytes, rows, part })
    offset += bytes
  }
  const { zone, key } = await task.save(all, 'partitions')
  return placed.map((file) => ({ zone, key, ...file }))
}

function copyToCsv(sql: string, { header, format }: SinkOf<'report'>, path: string): string {
  const named = header.map((name, at) => `#${at + 1} AS ${quoteName(name)}`).join(', ')
  // A lone empty field would make an empty line, which readers skip.
  const rows =
    header.length > 1
      ? `SELECT ${named} FROM (${sql})`
      : `SELECT ${named} FROM (SELECT coalesce(#1::VARCHAR, '') FROM (${sql}))`
  const unquoted = format === 'lines' ? `, QUOTE '', ESCAPE ''` : ''
  return `COPY (${rows}) TO ${quoteValue(path)} (FORMAT csv, HEADER, COMPRESSION none${unquoted})`
}

/**
 * Moves a report into the run's folder in gold. Every attempt of a task writes the same bytes, so they share the key.
 */
async function saveReport(task: Task, { file }: SinkOf<'report'>, path: string, rows: number): Promise<Files> {
  const { size: bytes } = await stat(path)
  const key = layout.gold.run(task.run) + file
  await task.lake.gold.putFile(key, path, { move: true })
  task.meter.bytesWritten += bytes
  return [{ zone: 'gold', key, bytes, rows }]
}

/** Makes a Parquet report of stored rows by copying their chunks. Gives nothing where they must be encoded again. */
export async function copyReport(stored: Fetched, sink: SinkOf<'report'>, task: Task): Promise<Files | undefined> {
  const { columns, files } = stored
  const asRead = files.every((file) => columns.every((column) => isStoredAsRead(column, file)))
  if (sink.format !== 'parquet' || !asRead || !isWorthCopying(stored)) return undefined
  const { concatenate, readChunks, copyChunks } = await import('./copy-chunks.js')
  const found: Chunked[] = []
  for (const { path } of files) {
    const chunked = await readChunks(path, sink.header)
    if (!chunked) return undefined
    found.push(chunked)
  }
  const all = concatenate(found)
  const path = task.scratch(sink.file)
  return all && saveReport(task, sink, path, await copyChunks(all, path))
}

export async function writeReport(
  query: Query,
  sink: SinkOf<'report'>,
  database: Database,
  task: Task,
): Promise<Files> {
  const path = task.scratch(sink.file)
  const write = async (sql: string): Promise<number> =>
    sink.format === 'parquet'
      ? writeParquet(database, { sql, columns: sink.header.length }, path)
      : Number((await database.all(copyToCsv(sql, sink, path)))[0]?.Count)
  const rows = await write(query.sql).catch(async (error: unknown) => {
    if (!sink.keyed || !isOutOfMemory(error)) throw error
    await resetCounters(query, database)
    const { sortByRanges } = await import('./large-sort.js')
    return write(await sortByRanges(sink.keyed, sink.header.length, database, task))
  })
  return saveReport(task, sink, path, rows)
}
