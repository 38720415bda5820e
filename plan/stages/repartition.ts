import { quoteName } from '../sql.js'
import type { Executor } from './executor.js'
import { type Fragment, type Partition, readFiles } from './fragment.js'
import { canFilter, filterCount, partitionByFilter } from './partition-by-filter.js'
import { partitionByAnyRange } from './ranges.js'
import { byValues, coalesce, hashPartition, type PartitionFiles, partitionCount, splitOversized } from './shuffle.js'
import { fixedRowBytes, sumOf, tasksForMemory } from './sizing.js'

/** Partial aggregates are mostly tiny, so they start in few partitions; one that proves large is split again. */
export const PARTIAL_PARTITIONS = 8

const readPartitions = ({ columns }: Fragment, partitions: readonly PartitionFiles[]): Partition[] =>
  partitions.map(([files = []]) => readFiles(columns, files))

/** Exactly `count` partitions, to lie beside those of a fragment that is hashed by keys of the same types. */
export async function partitionExactly(
  executor: Executor,
  fragment: Fragment,
  keys: readonly string[],
  count: number,
): Promise<Partition[]> {
  if (canFilter([fragment], count, executor.settings)) return partitionByFilter(fragment, keys, count)
  executor.note({ kind: 'shuffle', keys, partitions: count })
  return readPartitions(fragment, await hashPartition(executor, [byValues(fragment, keys.map(quoteName))], count, 0))
}

/** The same rows, with all that share the keys in one task. A fragment of one task needs no shuffle, unless `always`. */
export async function repartition(
  executor: Executor,
  fragment: Fragment,
  keys: readonly string[],
  { most, always = false }: { most?: number; always?: boolean } = {},
): Promise<Fragment> {
  const { settings } = executor
  if (fragment.partitions.length === 1 && !always && settings.partitions === undefined) return fragment
  const grouped = { columns: fragment.columns, kind: 'Aggregate', trail: fragment.trail.slice(0, 1) } as const
  const [ranged] = (!always && partitionByAnyRange([{ rows: fragment, keys }], settings)) || []
  if (ranged) return { ...grouped, trail: fragment.trail, partitions: ranged.partitions }
  const filters = keys.length === 0 ? 1 : filterCount([fragment], settings)
  if (canFilter([fragment], filters, settings))
    return { ...grouped, partitions: partitionByFilter(fragment, keys, filters), partitionedBy: keys }

  const count = keys.length === 0 ? 1 : (settings.partitions ?? Math.max(2, partitionCount([fragment], settings, most)))
  executor.note({ kind: 'shuffle', keys, partitions: settings.partitions ?? count })
  const sides = [byValues(fragment, keys.map(quoteName))]
  const hashed = await hashPartition(executor, sides, count, 0)
  const partitions = coalesce(settings, sides, await splitOversized(executor, sides, hashed))
  const unchanged = partitions.length === count && partitions.every((partition, at) => partition === hashed[at])
  return { ...grouped, partitions: readPartitions(fragment, partitions), partitionedBy: unchanged ? keys : undefined }
}

/** Hash-partitions several fragments by SQL values of the same types, so that equal ones lie at the same place. */
export async function partitionTogether(
  executor: Executor,
  inputs: readonly { rows: Fragment; keys: readonly string[] }[],
  most?: number,
): Promise<Fragment[]> {
  if (inputs.length === 0) return []
  const { settings } = executor
  const fragments = inputs.map(({ rows }) => rows)
  const tasksFor = (rowsOf: (fragment: Fragment, at: number) => number): number =>
    tasksForMemory(
      sumOf([...fragments.entries()], ([at, each]) => rowsOf(each, at) * fixedRowBytes(each.columns)),
      settings,
    )
  const count = partitionCount(
    fragments,
    settings,
    most,
    Math.max(
      2,
      tasksFor(({ rows = 0 }) => rows),
    ),
  )
  const sides = inputs.map(({ rows, keys }) => byValues(rows, keys))
  const hashed = await splitOversized(executor, sides, await hashPartition(executor, sides, count, 0))
  const least = tasksFor((_, at) =>
    sumOf(
      hashed.flatMap((files) => files[at] ?? []),
      ({ rows }) => rows,
    ),
  )
  const partitions = coalesce(settings, sides, hashed, least)
  return fragments.map(({ columns, trail }, at) => ({
    columns,
    kind: 'Aggregate',
    trail: trail.slice(0, 1),
    partitions: partitions.map((files) => readFiles(columns, files[at] ?? [])),
  }))
}
