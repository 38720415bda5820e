// Range partitioning. Ids that rise with time leave each stored file with its own stretch of them. A task can then read
// the rows of a range of ids from a few files, so equal ids meet with no shuffle.
import type { Bounds, DataFile } from '../dataset.js'
import type { Settings } from '../settings.js'
import { quoteName } from '../sql.js'
import { type Fragment, type Lineage, type Partition, readFiles } from './fragment.js'
import { fixedRowBytes, pack, sumOf, tasksForMemory } from './sizing.js'

/** No range may touch more than this many even shares of the rows, nor more than MAX_SHARE of them all. */
const MAX_SHARES = 3
const MAX_SHARE = 0.75
/** A key is clustered if a value of it lies within the bounds of at most this many files, on average. */
const MAX_DEPTH = 2
const UNBOUNDED: Bounds = [-Infinity, Infinity]

/** Rows, and the column by which they are to be partitioned. */
export interface Keyed {
  rows: Fragment
  key: string | undefined
}

/** The stored files behind some rows, each with its bounds on their key and the memory that its rows take. */
interface Clustered {
  lineage: Lineage
  column: string
  files: { file: DataFile; bounds: Bounds; bytes: number }[]
}

/** From `least` up to, not including, `beyond`. The first range also has the nulls. */
type Range = readonly [least: number, beyond: number]

const bytesOf = ({ files }: Pick<Clustered, 'files'>): number => sumOf(files, ({ bytes }) => bytes)

function clusteredOf({ rows: { lineage }, key = '' }: Keyed): Clustered | undefined {
  const column = lineage?.passed.get(key)
  if (!lineage || column === undefined) return undefined
  const rowBytes = fixedRowBytes(lineage.stored.columns)
  const files = lineage.stored.files
    .filter(({ rows }) => rows > 0)
    .map((file) => {
      const bounds = Object.hasOwn(file.bounds ?? {}, column) ? file.bounds?.[column] : undefined
      return { file, bounds: bounds ?? UNBOUNDED, bytes: file.rows * rowBytes }
    })
  const known = files.filter(({ bounds }) => bounds !== UNBOUNDED).sort((one, other) => one.bounds[0] - other.bounds[0])
  const greatest = known.reduce((most, { bounds }) => Math.max(most, bounds[1]), -Infinity)
  const depth = sumOf(known, ({ bounds }) => bounds[1] - bounds[0]) / (greatest - (known[0]?.bounds[0] ?? 0) + 1)
  if (known.length === 0 || depth > MAX_DEPTH) return undefined
  return { lineage, column, files: [...known, ...files.filter(({ bounds }) => bounds === UNBOUNDED)] }
}

/** Whether rows that take this much memory are better read by range than by every task. */
export const isWorthRanges = (bytes: number, { splitBytes }: Settings): boolean => bytes > splitBytes / 8

export const isClustered = (side: Keyed): boolean => clusteredOf(side) !== undefined

/** Ranges that begin where files do, so that few of those are read twice. */
function rangesOf({ files }: Clustered, count: number): Range[] {
  const known = files.filter(({ bounds }) => bounds !== UNBOUNDED)
  const starts = pack(known, count, ({ bytes }) => bytes).flatMap(([first]) => first?.bounds[0] ?? [])
  const edges = [-Infinity, ...[...new Set(starts)].slice(1), Infinity]
  return edges.slice(1).map((beyond, at) => [edges[at] ?? -Infinity, beyond])
}

function within(side: Clustered, [least, beyond]: Range): Clustered {
  return { ...side, files: side.files.filter(({ bounds }) => bounds[0] < beyond && bounds[1] >= least) }
}

function readRange({ lineage, column, files }: Clustered, [least, beyond]: Range): Partition {
  const key = quoteName(column)
  const share = readFiles(
    lineage.stored.columns,
    files.map(({ file }) => file),
  )
  const tests = [least > -Infinity && `${key} >= ${least}`, beyond < Infinity && `${key} < ${beyond}`].filter(Boolean)
  const takesNulls = least === -Infinity && files.some(({ bounds }) => bounds === UNBOUNDED)
  const sql = `${share.sql} WHERE ${tests.join(' AND ')}${takesNulls ? ` OR ${key} IS NULL` : ''}`
  return lineage.over({ ...share, sql })
}

/**
 * Partitions several fragments so that equal keys lie at the same place, if their files' bounds allow. The largest
 * keeps about the number of tasks that it has.
 */
export function partitionByRange(keyed: readonly Keyed[], settings: Settings): Fragment[] | undefined {
  if (settings.partitions !== undefined || settings.join !== 'auto') return undefined
  const sides = keyed.flatMap((side) => clusteredOf(side) ?? [])
  const [largest, ...others] = sides.toSorted((one, other) => bytesOf(other) - bytesOf(one))
  if (!largest || sides.length < keyed.length) return undefined
  const own = keyed[sides.indexOf(largest)]?.rows.partitions.length ?? 1
  const count = Math.max(own, tasksForMemory(sumOf(others, bytesOf), settings))
  const ranges = rangesOf(largest, count)
  const shares = ranges.map((range) => sides.map((side) => within(side, range)))
  const most = Math.min(MAX_SHARE, MAX_SHARES / Math.max(ranges.length, count / 2)) * sumOf(sides, bytesOf)
  if (shares.some((share) => sumOf(share, bytesOf) > most)) return undefined
  return keyed.map(({ rows: { columns, kind, trail, order, unique } }, side) => {
    const partitions = ranges.flatMap((range, at) => {
      const share = shares[at]?.[side]
      return share ? [readRange(share, range)] : []
    })
    return { columns, kind, trail, order, unique, partitions }
  })
}

/** The same for rows whose every key must meet, by whichever of the keys allows it. */
export function partitionByAnyRange(
  sides: readonly { rows: Fragment; keys: readonly string[] }[],
  settings: Settings,
): Fragment[] | undefined {
  for (const at of sides[0]?.keys.keys() ?? []) {
    const found = partitionByRange(
      sides.map(({ rows, keys }) => ({ rows, key: keys[at] })),
      settings,
    )
    if (found) return found
  }
  return undefined
}
