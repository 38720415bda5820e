// Chooses how a block is divided, from the sizes of what it reads, and says so in words.
import type { Settings } from '../settings.js'
import type { Fragment } from '../stages/fragment.js'
import { isClustered, isWorthRanges, type Keyed, partitionByRange } from '../stages/ranges.js'
import { sumOf } from '../stages/sizing.js'
import { type Block, type Layout, nameAt, type Ref } from './relation.js'

export interface Choice {
  drivers: readonly Ref[]
  /** The refs to hash-partition, with their keys. Empty where the driver is read in the splits that it has. */
  hashed: ReadonlyMap<Ref, readonly number[]>
}

/** A ref of more than `limit` bytes is better partitioned than copied to every task. */
export function chooseLayout(
  { layouts, refs }: Block,
  bytesOf: (ref: Ref) => number,
  limit: number,
): Choice | undefined {
  const total = (some: readonly Ref[]): number => some.reduce((sum, ref) => sum + bytesOf(ref), 0)
  const scored = layouts.map(({ drivers, keys = new Map<Ref, number[]>() }) => {
    const hashed = new Map([...keys].filter(([ref]) => drivers.includes(ref) || bytesOf(ref) > limit))
    const copied = refs.filter((ref) => !drivers.includes(ref) && !hashed.has(ref))
    const costs = [total(copied.filter((ref) => bytesOf(ref) > limit)), total([...hashed.keys()]), total(copied)]
    return { drivers, hashed, costs }
  })
  const compare = (one: number[], other: number[]): number =>
    one.map((cost, at) => cost - (other[at] ?? 0)).find(Boolean) ?? 0
  return scored.sort((one, other) => compare(one.costs, other.costs))[0]
}

export type RangedRef = Keyed & { ref: Ref }

/**
 * The largest set of refs that a layout, and their files' bounds, let be partitioned by range. It is empty unless it has
 * the largest ref, and spares a shuffle or a large broadcast.
 */
export function chooseRanges(
  { layouts, groups = [], refs }: Block,
  rowsOf: (ref: Ref) => Fragment,
  bytesOf: (ref: Ref) => number,
  settings: Settings,
): RangedRef[] {
  // Spellings are compared among stored partial aggregates, which partitioning by range would not make.
  if (groups.some(({ at }) => refs.at(-1)?.columns[at]?.type === 'VARCHAR')) return []
  const largest = Math.max(...refs.map(bytesOf))
  const least = layouts.some(({ keys }) => !keys) ? 2 : 1
  const candidates = layouts.flatMap(({ drivers, keys = new Map<Ref, number[]>() }) =>
    ([...keys.values()][0] ?? []).flatMap((_, place) => {
      const sides = [...keys]
        .map(([ref, own]) => ({ ref, rows: rowsOf(ref), key: nameAt(own[place] ?? -1) }))
        .filter(({ ref }) => drivers.includes(ref) || isWorthRanges(bytesOf(ref), settings))
        .filter(isClustered)
      const isWhole = drivers.every((driver) => sides.some(({ ref }) => ref === driver))
      return isWhole && sides.length >= least && sides.some(({ ref }) => bytesOf(ref) === largest) ? [sides] : []
    }),
  )
  const total = (sides: readonly { ref: Ref }[]): number => sumOf(sides, ({ ref }) => bytesOf(ref))
  return (
    candidates.sort((one, other) => total(other) - total(one)).find((sides) => partitionByRange(sides, settings)) ?? []
  )
}

export function nameOf({ alias, relation }: Ref): string {
  if (relation.kind === 'table' && alias.toLowerCase() !== relation.name.toLowerCase())
    return `${relation.name} ${alias}`
  return alias || 'a subquery'
}

const list = (refs: Iterable<Ref>): string => [...refs].map(nameOf).join(', ')

function describeHashing(refs: readonly Ref[], { drivers: [driver], keys = new Map<Ref, number[]>() }: Layout): string {
  const names = (driver && keys.get(driver)?.map((at) => driver.columns[at]?.name ?? '')) ?? []
  return `${list(refs.filter((ref) => keys.has(ref)))} by ${names.every((name) => /^(_assay_)?c\d+$/.test(name)) ? 'the keys' : names.join(', ')}`
}

/** How a block may be divided, for `explain`. Undefined for one that reads no table. */
export function describeBlock({ label, refs, layouts, whyWhole }: Block): string | undefined {
  if (refs.length === 0) return undefined
  if (layouts.length === 0) {
    return whyWhole ? `one task reads ${list(refs)}, since ${whyWhole}` : `${label}: one task merges the ${list(refs)}`
  }
  const drivers = layouts.flatMap((layout) => (layout.keys ? [] : layout.drivers))
  const byRefs = new Map(
    layouts.flatMap((layout) =>
      layout.keys ? [[`${[...layout.keys.keys()].map(({ name }) => name).sort()}`, layout] as const] : [],
    ),
  )
  const hashings = [...byRefs.values()].map((layout) => describeHashing(refs, layout)).join('; or ')
  if (drivers.length === 0) return `${label}: hash-partitions ${hashings}`
  const splits = `reads ${drivers.length > 1 ? 'the largest of ' : ''}${list(drivers)} in splits`
  const others =
    refs.length > 1
      ? ` and broadcasts ${drivers.length > 1 ? 'the rest' : list(refs.filter((ref) => !drivers.includes(ref)))}`
      : ''
  return `${label}: ${splits}${others}${hashings && `. Where several are large, it hash-partitions ${hashings}`}`
}
