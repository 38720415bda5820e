// DISTINCT, ORDER BY and LIMIT, as blocks that follow the rest of a query. Ties are settled by the columns, from the left.
import type { Modifier, OrderTerm } from '../binding/syntax.js'
import type { Builder } from './builder.js'
import { type Block, type Layout, nameAt, type Ref, type Relation } from './relation.js'

export interface Modifiers {
  /** The places of the columns that DISTINCT compares. */
  distinct?: readonly number[] | undefined
  limit?: { count: number | undefined; offset: number } | undefined
}

export function directionOf({ type, null_order }: OrderTerm): string {
  return `${type === 'DESCENDING' ? 'DESC' : 'ASC'} ${null_order.endsWith('FIRST') ? 'NULLS FIRST' : 'NULLS LAST'}`
}

/** A LIMIT's numbers. Undefined for a percentage or an expression. */
export function limitOf({ type, limit, offset }: Modifier): Modifiers['limit'] {
  const [count, skipped] = [limit, offset].map((given) => {
    if (!given || given.value?.is_null) return undefined
    return given.value?.type.id.match(/^(INTEGER|BIGINT)$/) ? Number(given.value.value) : Number.NaN
  })
  const isPlain = type === 'LIMIT_MODIFIER' && !Number.isNaN(count) && !Number.isNaN(skipped)
  return isPlain ? { count, offset: skipped ?? 0 } : undefined
}

function totalOrder({ order = [], width }: Relation): string {
  const terms = order.map(({ at, direction }) => `${nameAt(at)} ${direction}`)
  return [...terms, ...Array.from({ length: width }, (_, at) => nameAt(at))].join(', ')
}

/** A block that keeps some of a relation's rows as they are. */
async function keep(
  builder: Builder,
  input: Relation,
  label: string,
  sqlOf: (table: string) => string,
  layoutsOf: (ref: Ref) => Layout[],
): Promise<Block> {
  const ref = builder.byPlace(input)
  const { columns, width, order, orderFrom, origins } = input
  return {
    kind: 'block',
    label,
    sql: sqlOf(ref.name),
    refs: [ref],
    layouts: layoutsOf(ref),
    passed: columns.map((_, at) => ({ ref, at })),
    columns,
    width,
    order,
    orderFrom,
    origins,
  }
}

const anyDivision = (ref: Ref): Layout[] => [{ drivers: [ref] }]

/** The SQL for the first row of each key. */
function firstOfEach(input: Relation, keys: readonly number[]): (table: string) => string {
  if (input.columns.every((_, at) => keys.includes(at))) return (table) => `SELECT DISTINCT * FROM ${table}`
  return (table) =>
    `SELECT * FROM ${table} QUALIFY row_number() OVER (PARTITION BY ${keys.map(nameAt)} ORDER BY ${totalOrder(input)}) = 1`
}

/** Leaves out the repeats within each task, which makes fewer rows to shuffle or broadcast. */
export function partlyDistinct(builder: Builder, input: Relation, keys: readonly number[]): Promise<Block> {
  return keep(builder, input, 'partial distinct', firstOfEach(input, keys), anyDivision)
}

export async function applyModifiers(
  builder: Builder,
  body: Relation,
  { distinct, limit }: Modifiers,
): Promise<Relation> {
  let rows = body
  if (distinct) {
    const byKeys = (ref: Ref): Layout[] => [{ drivers: [ref], keys: new Map([[ref, distinct]]) }]
    rows = await keep(
      builder,
      await partlyDistinct(builder, rows, distinct),
      'distinct',
      firstOfEach(rows, distinct),
      byKeys,
    )
  }
  if (!limit) return rows
  const { count, offset } = limit
  const sorted = (table: string): string => `SELECT * FROM ${table} ORDER BY ${totalOrder(body)}`
  if (count !== undefined)
    rows = await keep(
      builder,
      rows,
      'partial limit',
      (table) => `${sorted(table)} LIMIT ${count + offset}`,
      anyDivision,
    )
  const last = await keep(
    builder,
    rows,
    'limit',
    (table) => `${sorted(table)} LIMIT ${count ?? 'ALL'} OFFSET ${offset}`,
    () => [],
  )
  return count === undefined ? { ...last, whyWhole: 'it has an OFFSET but no LIMIT' } : last
}
