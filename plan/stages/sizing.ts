import type { Column, DataFile } from '../dataset.js'
import type { FileSlice } from '../query.js'
import type { Settings } from '../settings.js'
import { quoteName } from '../sql.js'

/** A stored value costs a task about as much time as this many bytes of CSV, however well it compresses. */
const BYTES_PER_VALUE = 2

export function sumOf<T>(items: readonly T[], measure: (item: T) => number): number {
  return items.reduce((sum, item) => sum + measure(item), 0)
}

export function rowsOf({ rows, slice }: FileSlice): number {
  return slice ? slice.to - slice.from : rows
}

/** The work of reading some columns of a file, in bytes of CSV. */
export function sizeOf(file: FileSlice, columns: number): number {
  const whole = Math.max(file.bytes, file.rows * columns * BYTES_PER_VALUE)
  return file.slice ? (whole * rowsOf(file)) / file.rows : whole
}

/** The most that one task should take on of stored rows. */
export function taskBytes({ splitBytes, minTaskBytes }: Settings): number {
  return Math.max(splitBytes, minTaskBytes)
}

/** Enough tasks that none is too large, and to fill every worker if there is work enough. */
export function taskCount(size: number, settings: Settings): number {
  const workers = Math.max(settings.workers, 2)
  const needed = Math.ceil(size / taskBytes(settings))
  const filling = Math.ceil(Math.max(needed, 1) / workers) * workers
  return Math.max(1, needed, Math.min(filling, Math.floor(size / settings.minTaskBytes)))
}

/** Divides items, in order, into about `count` groups of like size. */
export function pack<T>(items: readonly T[], count: number, measure: (item: T) => number): T[][] {
  const share = sumOf(items, measure) / count || 1
  const groups = new Map<number, T[]>()
  let before = 0
  for (const item of items) {
    const size = measure(item)
    const at = Math.min(count - 1, Math.floor((before + size / 2) / share))
    const group = groups.get(at) ?? []
    groups.set(at, group)
    group.push(item)
    before += size
  }
  return [...groups.values()]
}

/** Divides files among about `count` tasks, cutting by rows those that are too large for one. */
export function packFiles(files: readonly DataFile[], columns: number, count: number): FileSlice[][] {
  const share = sumOf(files, (file) => sizeOf(file, columns)) / count
  const slices = files.flatMap((file): FileSlice[] => {
    const cuts = Math.min(file.rows, Math.round(sizeOf(file, columns) / share))
    if (!(cuts > 1)) return [file]
    const edge = (at: number): number => Math.floor((file.rows * at) / cuts)
    return Array.from({ length: cuts }, (_, at) => ({ ...file, slice: { from: edge(at), to: edge(at + 1) } }))
  })
  return pack(slices, count, (slice) => sizeOf(slice, columns))
}

/** What a row takes in a hash table before its text and lists: 16 bytes a value, and the table's own entry. */
export function fixedRowBytes(columns: readonly Column[]): number {
  return 32 + 16 * columns.length
}

export const isFixedWidth = ({ type }: Column): boolean => !/VARCHAR|BLOB|[\]]$|^(STRUCT|MAP)/.test(type)

/** An aggregate for the bytes that rows take in memory, which the size of compressed files does not tell. */
export function memorySizeSql(columns: readonly Column[]): string {
  const variable = columns.flatMap(({ name, type }) => {
    if (type === 'VARCHAR') return [`strlen(${quoteName(name)})`]
    if (type === 'BLOB') return [`octet_length(${quoteName(name)})`]
    return type.endsWith('[]') ? [`strlen(${quoteName(name)}::VARCHAR) + 16 * len(${quoteName(name)})`] : []
  })
  const terms = [`count(*) * ${fixedRowBytes(columns)}`, ...variable.map((bytes) => `coalesce(sum(${bytes}), 0)`)]
  return `list_sum([${terms.join(', ')}])::DOUBLE`
}

/** Enough tasks that none holds much more than its split, for rows of this size in memory. */
export function tasksForMemory(bytes: number, { splitBytes, minTaskBytes }: Settings): number {
  return Math.max(1, Math.ceil(bytes / Math.max(4 * splitBytes, minTaskBytes)))
}
