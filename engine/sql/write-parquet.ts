import type { Json } from '@duckdb/node-api'
import { z } from 'zod'
import { boundsOf, type Column, type DataFile } from '../../plan/dataset.js'
import { copyToParquet, dictionaryLimit, partitionOfPath } from '../../plan/stored-sql.js'
import type { Database } from '../task/database.js'
import type { Task } from '../task/task.js'

// Assay writes Parquet in four ways:
// - DuckDB's COPY (this file) writes the rows of any query. Prefer it. Rows made in TypeScript that SQL must read
//   first, such as decoded images, reach DuckDB through an appender (load-rows.ts).
// - hyparquet-writer writes rows that TypeScript makes and no query needs: quarantine files and Delta checkpoints.
// - copy-chunks.ts joins files, or adds a column, by copying column chunks. Nothing is decoded or compressed again.
// - intake/values/column-page.ts writes the scratch file that takes a scan's typed values to DuckDB. It makes no
//   JavaScript value for a field. hyparquet-writer needs one, and takes about 15 times the CPU for the same rows.

/** A query, and how many columns it gives. */
export interface Selected {
  sql: string
  columns: number
}

/** Writes a query's rows as Parquet within the database's memory, however wide they are. Gives what COPY returns. */
async function runCopy(
  database: Database,
  { sql, columns }: Selected,
  path: string,
  ...options: string[]
): Promise<Record<string, Json>[]> {
  const { rowGroupBytes } = database
  const rowGroups = rowGroupBytes ? [`ROW_GROUP_SIZE_BYTES ${rowGroupBytes}`] : []
  return database.all(copyToParquet(sql, path, ...rowGroups, dictionaryLimit(columns), ...options))
}

/** Writes a query's rows to one Parquet file, and returns their number. */
export async function writeParquet(
  database: Database,
  rows: Selected,
  path: string,
  ...options: string[]
): Promise<number> {
  return Number((await runCopy(database, rows, path, ...options))[0]?.Count)
}

const entries = <Value>(value: z.ZodType<Value>) =>
  z.array(z.object({ key: z.string(), value })).transform((all) => new Map(all.map((each) => [each.key, each.value])))
/** What RETURN_STATS says of a file. Columns go by their quoted names. */
const fileStats = z.object({ count: z.coerce.number(), column_statistics: entries(entries(z.string())) })

/** Like `writeParquet`, and also gives the bounds of the file's columns. */
export async function writeDataFile(
  database: Database,
  sql: string,
  columns: readonly Column[],
  path: string,
): Promise<Pick<DataFile, 'rows' | 'bounds'>> {
  const [written] = await runCopy(database, { sql, columns: columns.length }, path, 'RETURN_STATS')
  const { count, column_statistics } = fileStats.parse(written)
  const bounds = boundsOf(columns, (name) => {
    const stats = column_statistics.get(`"${name.replaceAll('"', '""')}"`)
    return { min: stats?.get('min'), max: stats?.get('max'), nulls: stats?.get('null_count') }
  })
  return { rows: count, bounds }
}

/** The memory allowed for each row being partitioned. DuckDB buffers those rows and cannot spill them. */
const ROW_BYTES = 6 * 1024
const BYTES_PER_COLUMN = 96

/** Writes a query's rows into files by the number in the column `by`. */
export async function partitionRows(
  task: Task,
  { sql, columns, by }: Selected & { by: string },
  ...options: string[]
): Promise<{ path: string; part: number; rows: number }[]> {
  const database = await task.database()
  const heldRows = Math.ceil(task.host.memoryBytes / Math.max(ROW_BYTES, columns * BYTES_PER_COLUMN))
  await database.run(`SET partitioned_write_flush_threshold = ${heldRows}`)
  const partitioned = [`PARTITION_BY (${by})`, 'RETURN_STATS', ...options]
  const written = await runCopy(database, { sql, columns }, task.scratch('partitions'), ...partitioned)
  return written.map(({ filename, count }) => {
    const path = String(filename)
    return { path, part: partitionOfPath(path), rows: Number(count) }
  })
}
