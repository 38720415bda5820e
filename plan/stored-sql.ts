import type { Column, DataFile } from './dataset.js'
import { quoteName, quoteValue } from './sql.js'

/** A fetched Parquet file, or the rows of it from `from` up to `to`. */
export interface LocalFile {
  zone: DataFile['zone']
  path: string
  slice?: { from: number; to: number }
}

/** A query with these columns and no rows. */
export function noRows(columns: readonly Column[]): string {
  return `SELECT ${columns.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`).join(', ')} WHERE false`
}

/** Converts every TIMESTAMP within a value. Going through microseconds is ten times faster than a cast. */
function convertTimes(value: string, type: string, maker: 'make_timestamp' | 'make_timestamptz', depth = 0): string {
  if (type === 'TIMESTAMP') return `${maker}(epoch_us(${value}))`
  if (!/^TIMESTAMP(\[\])+$/.test(type)) return value
  const item = `item${depth}`
  return `list_transform(${value}, lambda ${item}: ${convertTimes(item, type.slice(0, -2), maker, depth + 1)})`
}

/** Whether a file holds a column just as `readStored` gives it. */
export function isStoredAsRead({ type }: Column, { zone }: LocalFile): boolean {
  return zone !== 'silver' || !type.startsWith('TIMESTAMP')
}

/** DuckDB takes a path as a glob, so each special character goes in a class of its own. */
export function quotePath(path: string): string {
  return quoteValue(path.replace(/[*?[]/g, '[$&]'))
}

function readFiles(columns: readonly Column[], files: readonly LocalFile[]): string {
  const { zone, slice } = files[0] ?? {}
  const values = columns.map(({ name, type }) => {
    const value = zone === 'silver' ? convertTimes(quoteName(name), type, 'make_timestamp') : quoteName(name)
    return value === quoteName(name) ? value : `${value} AS ${quoteName(name)}`
  })
  const paths = files.map(({ path }) => quotePath(path)).join(', ')
  const rows = slice ? ` WHERE file_row_number >= ${slice.from} AND file_row_number < ${slice.to}` : ''
  return `SELECT ${values.join(', ')} FROM read_parquet([${paths}], hive_partitioning = false)${rows}`
}

/** A query for these columns of stored files. */
export function readStored(columns: readonly Column[], files: readonly LocalFile[]): string {
  const whole = files.filter(({ slice }) => !slice)
  const groups = [
    whole.filter(({ zone }) => zone === 'silver'),
    whole.filter(({ zone }) => zone !== 'silver'),
    ...files.filter(({ slice }) => slice).map((file) => [file]),
  ].filter((group) => group.length > 0)
  return groups.length === 0 ? noRows(columns) : groups.map((group) => readFiles(columns, group)).join(' UNION ALL ')
}

/** A query's rows as silver holds them: Delta's first protocol has only UTC instants, so a wall-clock time poses as one. */
export function toSilver(query: string, columns: readonly Column[]): string {
  const values = columns.map(
    ({ name, type }) => `${convertTimes(quoteName(name), type, 'make_timestamptz')} AS ${quoteName(name)}`,
  )
  return `SELECT ${values.join(', ')} FROM (${query})`
}

/**
 * A statement that writes a query's rows as Snappy Parquet. Bloom filters are off so that column chunks suffice, and a
 * column of ids or measurements gives up its dictionary early.
 */
export function copyToParquet(query: string, path: string, ...options: string[]): string {
  const all = [
    'FORMAT parquet',
    'COMPRESSION snappy',
    'WRITE_BLOOM_FILTER false',
    'DICTIONARY_SIZE_LIMIT 4096',
    ...options,
  ]
  return `COPY (${query}) TO ${quoteValue(path)} (${all.join(', ')})`
}

/** The option that keeps a wide file within memory: DuckDB sets a megabyte aside for each text column's dictionary. */
export function dictionaryLimit(columns: number): string {
  return `STRING_DICTIONARY_PAGE_SIZE_LIMIT ${Math.floor(2 ** 26 / Math.max(columns, 64))}`
}

/** The number of the partition whose file a partitioned COPY wrote at this path. */
export function partitionOfPath(path: string): number {
  return Number.parseInt(path.slice(path.lastIndexOf('=') + 1), 10)
}
