import { listColumns } from '../binding/columns.js'
import type { Column } from '../dataset.js'
import { PART_COLUMN } from '../query.js'
import { together } from '../together.js'
import type { Executor } from './executor.js'
import { collect, extend, type Fragment, narrow } from './fragment.js'
import { partitionNumber, type Side } from './shuffle.js'
import { sumOf } from './sizing.js'

/** A key is hot if it alone would add this share to a partition of average size. */
const HOT_SHARE = 0.25
const MAX_HOT_KEYS = 256

/** The hashes of hot keys, by the side that holds more of each. Hashes, because keys are row values. */
export interface HotKeys {
  left: string[]
  right: string[]
}

async function frequentKeys(
  executor: Executor,
  fragment: Fragment,
  keys: readonly Column[],
): Promise<Map<string, number>> {
  const counted = extend(
    narrow(fragment, keys),
    [],
    (rows) =>
      `SELECT hash(${listColumns(keys)})::VARCHAR AS key, count(*) AS n, ` +
      `${keys.map((key) => `${listColumns([key])} IS NULL`).join(' OR ')} AS missing ` +
      `FROM ${rows} GROUP BY ${listColumns(keys)} HAVING n > 1 ORDER BY n DESC, key LIMIT ${MAX_HOT_KEYS}`,
    { trail: [...fragment.trail, 'look for hot keys'] },
  )
  const counts = new Map<string, number>()
  for (const { key, n, missing } of await collect(executor, counted)) {
    // Marked, since a null key on the right matches nothing and must never draw copies of left rows.
    const name = `${missing ? '-' : ''}${key}`
    counts.set(name, (counts.get(name) ?? 0) + Number(n))
  }
  return counts
}

/** Counts the commonest keys on both sides of a join, whose rows must be cheap to make again. */
export async function findHotKeys(
  executor: Executor,
  sides: readonly { fragment: Fragment; keys: readonly Column[]; isUnique: boolean }[],
  partitions: number,
): Promise<HotKeys> {
  const [inLeft = new Map<string, number>(), inRight = new Map<string, number>()] = await together(
    sides.map(async ({ fragment, keys, isUnique }) => (isUnique ? undefined : frequentKeys(executor, fragment, keys))),
  )
  const rows = sumOf(sides, ({ fragment }) => fragment.rows ?? 0)
  const least = Math.max(partitions, (HOT_SHARE * rows) / partitions)
  const hot = (counts: Map<string, number>, wins: (key: string, n: number) => boolean): string[] =>
    [...counts].filter(([key, n]) => n >= least && wins(key, n)).map(([key]) => key.replace('-', ''))
  return {
    left: hot(inLeft, (key, n) => key.startsWith('-') || n >= (inRight.get(key) ?? 0)),
    right: hot(inRight, (key, n) => !key.startsWith('-') && n > (inLeft.get(key) ?? 0)),
  }
}

/**
 * Routes one side of a join. Its rows of `spread` keys are salted over all partitions; its rows of `copy` keys,
 * which the other side spreads, go to every partition.
 */
export function salted(fragment: Fragment, keyColumns: readonly Column[], spread: string[], copy: string[]): Side {
  const keys = listColumns(keyColumns)
  return {
    fragment,
    route(input, partitions, pass) {
      const own = partitionNumber(keys, partitions, pass)
      const salt = partitionNumber('row_number() OVER ()', partitions, pass)
      const one = spread.length > 0 ? `CASE WHEN ${isAmong(keys, spread)} THEN ${salt} ELSE ${own} END` : own
      if (copy.length === 0) return `SELECT *, ${one} AS ${PART_COLUMN} FROM ${input}`
      return (
        `SELECT * EXCLUDE (_assay_own), unnest(CASE WHEN ${isAmong(keys, copy)} THEN range(${partitions}) ELSE [_assay_own] END) AS ${PART_COLUMN} ` +
        `FROM (SELECT *, ${one} AS _assay_own FROM ${input})`
      )
    },
  }
}

/** SQL that is true of rows whose keys have one of these hashes. */
export function isAmong(keys: string, hashes: readonly string[]): string {
  return `hash(${keys}) IN (${hashes.map((hash) => `${BigInt(hash)}::UBIGINT`).join(', ')})`
}
