import type { DataFile } from '../dataset.js'
import { PART_COLUMN } from '../query.js'
import type { Settings } from '../settings.js'
import { together } from '../together.js'
import type { Executor } from './executor.js'
import { extend, type Fragment, readDataset, runFragment, sizeOfFragment } from './fragment.js'
import { pack, sizeOf, sumOf, taskBytes, taskCount } from './sizing.js'

/** A task writes at most this many files, and fewer where a pass would otherwise write more than FILES_PER_PASS. */
const MAX_FAN_OUT = 64
const MIN_FAN_OUT = 16
const FILES_PER_PASS = 100_000
/** Past this many files in a pass, each task packs its own into one object. S3 charges a write as it does 12 reads. */
const MAX_OBJECTS = 1000
/** A partition that is still too large is shuffled again, up to this many passes in all. */
const MAX_PASSES = 4
const OVERSIZE = 4

/** One input of a shuffle. */
export interface Side {
  fragment: Fragment
  /** A query that adds PART_COLUMN to the input's rows. Each pass must divide them differently. */
  route(input: string, count: number, pass: number): string
}

/** The files of one partition, by side. */
export type PartitionFiles = DataFile[][]

/** The partition that rows with these keys go to. */
export function partitionNumber(keys: string, count: number, pass: number): string {
  // Hashing twice keeps the choice apart from the hash tables' own, which would otherwise fill unevenly.
  return `(hash(hash(${keys}) // ${2 * pass + 3}) % ${count})::BIGINT`
}

/** Routes rows by the hash of these SQL values. */
export function byValues(fragment: Fragment, keys: readonly string[]): Side {
  return {
    fragment,
    route: (input, count, pass) =>
      `SELECT *, ${keys.length > 0 ? partitionNumber(keys.join(', '), count, pass) : 0} AS ${PART_COLUMN} FROM ${input}`,
  }
}

function fanOut(wanted: number, writers: number): number {
  return Math.min(wanted, MAX_FAN_OUT, Math.max(MIN_FAN_OUT, Math.floor(FILES_PER_PASS / writers)))
}

/** How many partitions to make of fragments. Rows take more memory where they are grouped or joined than in passing. */
export function partitionCount(
  fragments: readonly Fragment[],
  settings: Settings,
  most = MAX_FAN_OUT,
  least = 1,
): number {
  const wanted = Math.max(least, Math.min(most, taskCount(2 * sumOf(fragments, sizeOfFragment), settings)))
  return (
    settings.partitions ??
    fanOut(
      wanted,
      sumOf(fragments, ({ partitions }) => partitions.length),
    )
  )
}

function partitionSize(sides: readonly Side[], partition: PartitionFiles): number {
  return sumOf(
    sides.map(({ fragment }, at) => sumOf(partition[at] ?? [], (file) => sizeOf(file, fragment.columns.length))),
    (size) => size,
  )
}

/** One pass of a shuffle. Gives `count` partitions, of which some may be empty. */
export async function hashPartition(
  executor: Executor,
  sides: readonly Side[],
  count: number,
  pass: number,
): Promise<PartitionFiles[]> {
  // A later pass runs beside those of the other oversized partitions.
  const packed = pass > 0 || count * sumOf(sides, ({ fragment }) => fragment.partitions.length) > MAX_OBJECTS
  const written = await together(
    sides.map(({ fragment, route }) => {
      const routed = extend(fragment, fragment.columns, (input) => route(input, count, pass), { kind: 'Shuffle' })
      return runFragment(executor, routed, { kind: 'partitions', packed })
    }),
  )
  const partitions = Array.from({ length: count }, (): PartitionFiles => sides.map(() => []))
  for (const [side, results] of written.entries()) {
    for (const { part = 0, ...file } of results.flatMap(({ files }) => files)) partitions[part]?.[side]?.push(file)
  }
  return partitions
}

const hasRows = (partition: PartitionFiles): boolean => partition.some((files) => files.length > 0)

/** Drops the empty partitions of a first pass, and splits any that is too large for a task. Gives at least one. */
export async function splitOversized(
  executor: Executor,
  sides: readonly Side[],
  hashed: PartitionFiles[],
): Promise<PartitionFiles[]> {
  const { settings } = executor
  const writers = sumOf(sides, ({ fragment }) => fragment.partitions.length)

  const refine = async (partition: PartitionFiles, pass: number): Promise<PartitionFiles[]> => {
    const size = partitionSize(sides, partition)
    if (pass === MAX_PASSES || size <= OVERSIZE * taskBytes(settings)) return [partition]
    // Other partitions keep the workers busy, so this one gets no more tasks than its size calls for.
    const tasks = Math.ceil(size / taskBytes(settings))
    const again = sides.map(({ fragment, route }, at) => ({
      route,
      fragment: readDataset(
        executor,
        { columns: fragment.columns, files: partition[at] ?? [] },
        'split a large partition',
        tasks,
      ),
    }))
    const smaller = (await hashPartition(executor, again, fanOut(tasks, writers), pass)).filter(hasRows)
    // Rows that all go one way share a key, and no further pass would part them.
    return smaller.length === 1 ? smaller : (await together(smaller.map((each) => refine(each, pass + 1)))).flat()
  }

  const first = hashed.filter(hasRows)
  const settled = settings.partitions !== undefined || hashed.length === 1
  const partitions = settled ? first : (await together(first.map((each) => refine(each, 1)))).flat()
  return partitions.length > 0 ? partitions : [sides.map(() => [])]
}

/** Merges small partitions, so that the number of tasks follows the size that the shuffle measured. */
export function coalesce(
  settings: Settings,
  sides: readonly Side[],
  partitions: PartitionFiles[],
  least = 1,
): PartitionFiles[] {
  if (settings.partitions !== undefined) return partitions
  const size = (partition: PartitionFiles): number => partitionSize(sides, partition)
  const count = Math.max(least, taskCount(2 * sumOf(partitions, size), settings))
  if (count >= partitions.length) return partitions
  return pack(partitions, count, size).map((group) => sides.map((_, side) => group.flatMap((each) => each[side] ?? [])))
}
