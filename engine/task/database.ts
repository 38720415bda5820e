import { createRequire } from 'node:module'
import type * as DuckDB from '@duckdb/node-api'
import { Fault } from '../../lake/fault.js'
import { DETAIL_MARK, FAULT_MARK } from '../../plan/query.js'
import { quoteValue } from '../../plan/sql.js'

/** The share of memory that one Parquet row group may take. DuckDB holds several copies of it while writing. */
const ROW_GROUP_SHARE = 0.09

export interface DatabaseLimits {
  threads: number
  memoryBytes: number
  /** A folder that the database may read, write and spill to. */
  scratch?: string
  /** The only other files that it may open. */
  readable?: readonly string[]
  /** The value of `current_date`. Without it, that is the clock's. */
  today?: string
}

/** An in-memory DuckDB that can open only the files it was given. */
export interface Database {
  /** For appenders and chunked reads. */
  readonly connection: DuckDB.DuckDBConnection
  /** The most that a Parquet row group may take. On several threads it can be limited only in rows. */
  readonly rowGroupBytes: number | undefined
  run(sql: string): Promise<void>
  /** Rows as JSON: 64-bit integers, decimals and dates come as strings. */
  all(sql: string): Promise<Record<string, DuckDB.Json>[]>
  /** From now on each Parquet file's footer is decoded only once. */
  cacheFooters(): Promise<void>
  /** Leaves the database empty. Gives false if it may still hold a footer, or a function that `connection` registered. */
  clear(): Promise<boolean>
  close(): void
}

/** The DuckDB module. It is required, not imported, since Node would first scan its many files for export names. */
export function loadDuckDB(): typeof DuckDB {
  return createRequire(import.meta.url)('@duckdb/node-api')
}

export async function openDatabase({
  threads,
  memoryBytes,
  scratch,
  readable = [],
  today,
}: DatabaseLimits): Promise<Database> {
  const instance = await loadDuckDB().DuckDBInstance.create(':memory:', {
    threads: String(threads),
    memory_limit: `${Math.floor(memoryBytes)}B`,
    temp_directory: scratch ? `${scratch}/spill` : '',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    allow_community_extensions: 'false',
    enable_external_file_cache: 'false',
    // DuckDB limits row groups in bytes only if this is off. One thread keeps rows in order anyway.
    preserve_insertion_order: String(threads > 1),
  })
  // A macro hides the built-in function of its name, also where that is written without brackets.
  const pinned = today
    ? ['current_date', 'today'].map((name) => `CREATE TEMP MACRO "${name}"() AS DATE ${quoteValue(today)};`)
    : []
  const opening = `ATTACH ':memory:' AS task; USE task; ${pinned.join(' ')}`
  let connection = await instance.connect()
  let canBeEmptied = true
  await connection.run(
    `${opening} SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian';
     SET allowed_configs = ['partitioned_write_flush_threshold', 'disabled_optimizers', 'parquet_metadata_cache'];
     SET allowed_directories = ${quoteValue(scratch ? [scratch] : [])}; SET allowed_paths = ${quoteValue(readable)};
     SET enable_external_access = false; SET lock_configuration = true`,
  )
  return {
    get connection() {
      canBeEmptied = false
      return connection
    },
    rowGroupBytes: threads > 1 ? undefined : Math.floor(memoryBytes * ROW_GROUP_SHARE),
    run: async (sql) => void (await connection.run(sql)),
    all: async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJson(),
    async cacheFooters() {
      canBeEmptied = false
      await connection.run('SET parquet_metadata_cache = true')
    },
    async clear() {
      if (!canBeEmptied) return false
      connection.closeSync()
      connection = await instance.connect()
      await connection.run(`DETACH task; ${opening}`)
      return true
    },
    close() {
      connection.closeSync()
      instance.closeSync()
    },
  }
}

const ON_LAMBDA = {
  disk: "A task filled Lambda's 10 GB of scratch disk. Split the largest file, or run with --stack and a smaller --split-size.",
  memory: "A task ran out of memory. Raise the stack's memorySize, or run with --stack and a smaller --split-size.",
}
const ON_A_LAPTOP = {
  disk: 'The disk is full. Free some space (`assay vacuum` removes old files), then run again.',
  memory: 'A task ran out of memory. Lower --split-size, or give tasks more with --task-memory.',
}

const lackOf = (resource: 'disk' | 'memory'): Fault =>
  new Fault('resources', ('AWS_LAMBDA_FUNCTION_NAME' in process.env ? ON_LAMBDA : ON_A_LAPTOP)[resource])

const DATA_ERRORS: readonly [RegExp, string][] = [
  [/^Conversion Error/, 'A value could not be converted. Use try_cast(), or set such records aside with expect().'],
  [/^Out of Range Error/, 'A number is out of range for its type or function. Cast to a wider type, or filter it out.'],
  [/^Invalid Input Error/, 'A function was given a value it cannot take. Guard the expression with try() or CASE.'],
]

export function isOutOfMemory(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith('Out of Memory Error')
}

/**
 * The Fault for an error that a retry would not cure. DuckDB's message may quote row values, so it goes in the detail.
 */
export function faultOf(error: unknown): Fault | undefined {
  if (error instanceof Fault) return error
  if (!(error instanceof Error)) return undefined
  const { message } = error
  if (message.includes(FAULT_MARK) && message.startsWith('Invalid Input Error')) {
    const [raised = '', ...detail] = message.slice(message.indexOf(FAULT_MARK) + 1).split(DETAIL_MARK)
    return new Fault('quality', raised, detail.join(DETAIL_MARK))
  }
  if (('code' in error && error.code === 'ENOSPC') || /^IO Error.*No space left/s.test(message)) {
    return lackOf('disk')
  }
  if (isOutOfMemory(error)) return lackOf('memory')
  const advice = DATA_ERRORS.find(([pattern]) => pattern.test(message))?.[1]
  if (advice) return new Fault('pipeline', advice, message.split('\n\nLINE')[0])
  if (/^(Binder|Catalog|Parser|Not implemented|Permission) Error/.test(message)) {
    return new Fault('pipeline', 'DuckDB refused the SQL of a step. `assay explain` shows it.', message)
  }
  return undefined
}
