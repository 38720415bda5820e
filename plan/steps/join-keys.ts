// A join's keys: the type in which both sides' are compared, and the checks on keys that repeat.
import { commonType } from '../binding/binder.js'
import { findColumn, listColumns } from '../binding/columns.js'
import type { Binder } from '../binding/syntax.js'
import type { Column } from '../dataset.js'
import { PlanError } from '../plan-error.js'
import { quoteName, raise } from '../sql.js'
import type { Executor } from '../stages/executor.js'
import { collect, extend, type Fragment, merged, narrow, restart, unchanged } from '../stages/fragment.js'
import { repartition } from '../stages/repartition.js'
import { sumOf } from '../stages/sizing.js'
import type { StepOf } from '../step.js'
import { together } from '../together.js'
import type { Lowered } from './definition.js'

type Join = StepOf<'join'>

/** One side of a join, and its key columns. */
export interface Operand {
  fragment: Fragment
  keys: Column[]
  /** Set once a count has shown that no key repeats. */
  hasNoRepeats?: boolean
}

/** One task looks for repeats among up to this many rows. */
const ROWS_IN_ONE_TASK = 1_000_000
/** A double tells apart all numbers of up to this many digits. */
const DOUBLE_DIGITS = 15

const outgrowsDouble = (type: string): boolean =>
  type === 'BIGINT' || Number(/^DECIMAL\((\d+)/.exec(type)?.[1]) > DOUBLE_DIGITS

/** The type of each pair of keys. Against a double that is the exact type, since different ids can round to one double. */
export function keyTypes(
  binder: Binder,
  { on, type }: Join,
  left: readonly Column[],
  right: readonly Column[],
): Promise<string[]> {
  return Promise.all(
    on.map(async (key) => {
      const types = [findColumn(left, key.left).type, findColumn(right, key.right).type]
      const common = await commonType(binder, types)
      const exact = common === 'DOUBLE' ? types.find(outgrowsDouble) : undefined
      if (exact && type === 'full') {
        throw new PlanError(
          `the key "${key.left}" is ${types.join(' on one side and ')} on the other, and no column can hold both. Cast one with derive().`,
        )
      }
      return exact ?? common
    }),
  )
}

/** A key in the type that both sides share. A double that no value of that type equals becomes null, and matches nothing. */
function converted({ name, type: from }: Column, type: string): string {
  if (from !== 'DOUBLE') return `CAST(${quoteName(name)} AS ${type})`
  // A fraction goes by way of its shortest text, so that 0.1 is not taken for 0.1000000000000000055.
  const exact = `TRY_CAST(${quoteName(name)}${/,[1-9]\d*\)$/.test(type) ? '::VARCHAR' : ''} AS ${type})`
  return `CASE WHEN ${exact}::DOUBLE = ${quoteName(name)} THEN ${exact} END`
}

/** A side with only the `kept` columns and its keys, those in the given types. */
export function operandOf(
  fragment: Fragment,
  kept: readonly Column[],
  names: readonly string[],
  types: readonly string[],
): Operand {
  const own = names.map((name) => findColumn(fragment.columns, name))
  const keys = own.map((key, at) =>
    key.type === types[at] ? key : { name: `_assay_key${at}`, type: types[at] ?? key.type },
  )
  const casts = own.flatMap((key, at) =>
    keys[at] === key ? [] : [`${converted(key, types[at] ?? key.type)} AS _assay_key${at}`],
  )
  const plain = fragment.columns.filter(
    (column) => keys.includes(column) || kept.some(({ name }) => name === column.name),
  )
  if (casts.length === 0)
    return { fragment: narrow(fragment, plain.length > 0 ? plain : fragment.columns.slice(0, 1)), keys }
  const columns = [...plain, ...keys.filter((key) => !own.includes(key))]
  const list = [listColumns(plain), ...casts].filter(Boolean).join(', ')
  return {
    fragment: extend(fragment, columns, (rows) => `SELECT ${list} FROM ${rows}`, {
      rows: fragment.rows,
      passed: unchanged(plain),
    }),
    keys,
  }
}

export function isUnique({ fragment, keys, hasNoRepeats }: Operand): boolean {
  if (hasNoRepeats) return true
  return (fragment.rows ?? 2) < 2 || (fragment.unique?.every((name) => keys.some((key) => key.name === name)) ?? false)
}

/** Counts the keys that several rows have on every one of these sides. With a `refusal`, the first one fails the run. */
async function countRepeated(
  executor: Executor,
  step: Join,
  sides: readonly Operand[],
  refusal?: string,
): Promise<number> {
  if (sides.some(isUnique)) return 0
  await together(
    sides.map(async (side) => {
      // The keys are read here and again by the join.
      if (side.fragment.rows === undefined) side.fragment = await restart(executor, side.fragment)
    }),
  )
  const keys = (sides[0]?.keys ?? []).map(({ type }, at) => ({ name: `key${at}`, type }))
  const columns = [...keys, { name: 'side', type: 'INTEGER' }]
  const listed = sides.map(({ fragment, keys: own }, side) => {
    const list = own.map(({ name }, at) => `${quoteName(name)} AS key${at}`).join(', ')
    return extend(
      narrow(fragment, [...new Set(own)]),
      columns,
      (rows) => `SELECT ${list}, ${side} AS side FROM ${rows}`,
      { passed: own.map(({ name }, at) => [`key${at}`, name]) },
    )
  })
  const rows = sumOf(sides, ({ fragment }) => fragment.rows ?? 0)
  const partitions = listed.flatMap((side) => side.partitions)
  const lineage = listed.length === 1 ? listed[0]?.lineage : undefined
  const all: Fragment = {
    columns,
    partitions,
    lineage,
    rows,
    kind: 'Scan',
    trail: sides[0]?.fragment.trail.slice(0, 1) ?? [],
  }
  const grouped =
    rows <= ROWS_IN_ONE_TASK
      ? { ...all, partitions: [merged(all)] }
      : await repartition(
          executor,
          all,
          keys.map(({ name }) => name),
        )
  const named = step.on.map(({ left }, at) => ({ name: left, sql: `key${at}` }))
  const repeated = (input: string): string =>
    `SELECT count(${refusal ? raise(refusal, named) : '*'}) AS n FROM (SELECT ${listColumns(keys)} FROM ${input} ` +
    `WHERE ${keys.map(({ name }) => `${name} IS NOT NULL`).join(' AND ')} GROUP BY ALL ` +
    `HAVING ${sides.map((_, side) => `count(*)${sides.length > 1 ? ` FILTER (side = ${side})` : ''} > 1`).join(' AND ')})`
  const counting = extend(grouped, [], repeated, { trail: [...grouped.trail, 'look for repeated keys'] })
  const count = sumOf(await collect(executor, counting), ({ n }) => Number(n))
  if (sides.length === 1 && sides[0]) sides[0].hasNoRepeats = count === 0
  return count
}

/** Enforces `validate`. Without it, warns of keys that repeat on both sides. It may replace a side by its stored rows. */
export async function checkRepeats(
  { executor, id, label, isUniqueBy }: Lowered,
  step: Join,
  left: Operand,
  right: Operand,
): Promise<void> {
  const { validate, on, type } = step
  if (validate) {
    const sides = [
      [left, 'left', validate[0]],
      [right, 'right', validate[2]],
    ] as const
    const refusal = (name: string): string =>
      `In ${label}: the ${name} side has several rows with one key, which validate: '${validate}' forbids. Remove the repeats, or join on more columns.`
    await together(
      sides.map(async ([side, name, many]) => many === 'm' || countRepeated(executor, step, [side], refusal(name))),
    )
    return
  }
  if (on.length === 0 || type === 'semi' || type === 'anti' || isUnique(left)) return
  const keysOf = (side: 'left' | 'right'): string[] => on.map((key) => key[side])
  if (isUniqueBy(step.input, keysOf('left')) || isUniqueBy(step.right, keysOf('right'))) return
  const smaller = (left.fragment.rows ?? Infinity) < (right.fragment.rows ?? 0) ? left : right
  if ((await countRepeated(executor, step, [smaller])) === 0) return
  const message = (count: number): string =>
    `${label}: ${count.toLocaleString('en-US')} ${count === 1 ? 'key is' : 'keys are'} in several rows of both sides, so those rows were multiplied. ` +
    "Remove the repeats from the look-up table, or join on more columns. If every pair is meant, add validate: 'm:m'."
  executor.note({ kind: 'warning', step: id, count: await countRepeated(executor, step, [left, right]), message })
}
