// Finds the ways in which a SELECT can be divided among tasks, and the rows that it can do without.
import { canFail } from '../binding/functions.js'
import {
  type Binder,
  columnRef,
  type Expression,
  expressionsOf,
  printExpression,
  replaceIn,
} from '../binding/syntax.js'
import { quoteName } from '../sql.js'
import { type Field, isStoredAsIs, type Layout, nameAt, type Ref } from './relation.js'
import { groupsIn, type JoinGroup, type Resolve } from './scope.js'

const same = (one: Field, other: Field): boolean => one.ref === other.ref && one.at === other.at

/** A group's equalities, each from both sides, where the second field is of one of its own refs. */
function edgesOf({ equalities, refs, lookups }: JoinGroup): [Field, Field][] {
  return equalities
    .flatMap(([one, other]): [Field, Field][] => [
      [one, other],
      [other, one],
    ])
    .filter(([, { ref }]) => refs.includes(ref) || lookups.includes(ref))
}

/**
 * Adds the fields that equal those found, in every row that counts. Dropping a ref's rows whose field belongs to another
 * partition then changes nothing, since they would fail the equality anyway.
 */
function addEqualFields(group: JoinGroup, found: Field[]): Field[] {
  const edges = edgesOf(group)
  const has = (field: Field): boolean => found.some((each) => same(each, field))
  for (;;) {
    const [, next] = edges.find(([from, to]) => has(from) && !has(to)) ?? []
    if (!next) break
    found.push(next)
  }
  for (const dependent of group.dependents) addEqualFields(dependent, found)
  return found
}

/** Hash-partitions a driver by some of its columns, and with it each ref that has an equal of every one. */
function hashedBy(group: JoinGroup, driver: Ref, columns: readonly number[]): Layout {
  const classes = columns.map((at) => addEqualFields(group, [{ ref: driver, at }]))
  const keys = new Map<Ref, number[]>()
  for (const { ref } of classes[0] ?? []) {
    const own = classes.flatMap((fields) => fields.find((field) => field.ref === ref)?.at ?? [])
    if (own.length === columns.length) keys.set(ref, own)
  }
  return { drivers: [driver], keys }
}

/** The layouts of a SELECT that works row by row on what its FROM and WHERE give. */
export function rowLayouts(group: JoinGroup): Layout[] {
  const layouts = group.refs.flatMap((driver): Layout[] => {
    // Columns that reach the same refs are hashed together, which spreads rows better than one alone.
    const byReach = new Map<string, number[]>()
    for (const at of driver.columns.keys()) {
      const reach = [...(hashedBy(group, driver, [at]).keys?.keys() ?? [])].map(({ name }) => name)
      if (reach.length > 1) byReach.set(`${reach.sort()}`, [...(byReach.get(`${reach}`) ?? []), at])
    }
    return [{ drivers: [driver] }, ...[...byReach.values()].map((columns) => hashedBy(group, driver, columns))]
  })
  const pairs = group.fullJoins.map((pair) => ({
    drivers: pair.map(({ ref }) => ref),
    keys: new Map(pair.map(({ ref, at }) => [ref, [at]])),
  }))
  return [...layouts, ...pairs]
}

/** The layouts of a SELECT that needs in one task all the rows that share these fields. */
export function keyedLayouts(group: JoinGroup, fields: readonly Field[]): Layout[] {
  const equal = fields.flatMap((field) => (group.refs.includes(field.ref) ? addEqualFields(group, [field]) : []))
  return group.refs.flatMap((driver) => {
    const columns = [...new Set(equal.flatMap(({ ref, at }) => (ref === driver ? at : [])))]
    const singly = columns.length > 1 ? columns.map((at) => hashedBy(group, driver, [at])) : []
    return columns.length > 0 ? [hashedBy(group, driver, columns), ...singly] : []
  })
}

/** Whether a condition reads one ref's columns, and nothing else. */
function isOwn(ref: Ref, condition: Expression, resolve: Resolve): boolean {
  if (condition.class === 'CONJUNCTION') return (condition.children ?? []).every((child) => isOwn(ref, child, resolve))
  const parts = expressionsOf(condition)
  const fields = parts.filter((part) => part.column_names).map(resolve)
  if (parts.some((part) => /^(SUBQUERY|LAMBDA|STAR|POSITIONAL_REFERENCE)$/.test(part.class))) return false
  return fields.length > 0 && fields.every((field) => field?.ref === ref && isStoredAsIs(field))
}

/** What a condition requires of one ref's columns alone, if anything. */
function requiredOf(ref: Ref, condition: Expression, resolve: Resolve): Expression | undefined {
  if (condition.class === 'CONJUNCTION') {
    const required = (condition.children ?? []).map((child) => requiredOf(ref, child, resolve))
    const children = required.filter((child) => child !== undefined)
    if (condition.type === 'CONJUNCTION_OR' && children.length < required.length) return undefined
    return children.length > 1 ? { ...condition, children } : children[0]
  }
  if (!isOwn(ref, condition, resolve)) return undefined
  return replaceIn(condition, (part) => {
    const field = resolve(part)
    return field && columnRef(nameAt(field.at))
  })
}

/**
 * Gives each ref the conditions and equalities by which its rows can be thinned before they are copied or shuffled.
 * Returns the conditions that a ref's filter tests in full.
 */
export async function addFilters(binder: Binder, top: JoinGroup): Promise<Set<Expression>> {
  const tested = new Set<Expression>()
  for (const group of groupsIn(top)) {
    for (const [other, { ref, at }] of edgesOf(group)) ref.partners = [...(ref.partners ?? []), { at, other }]
    for (const ref of group.refs) {
      const tables = { [ref.name]: ref.columns.map(({ type }, at) => ({ name: nameAt(at), type })) }
      for (const { condition, resolve } of group.conditions) {
        const required = requiredOf(ref, condition, resolve)
        const sql = required && (await printExpression(binder, required))
        if (!sql || (await canFail(binder, sql, quoteName(ref.name), tables))) continue
        const names = expressionsOf(required).flatMap(({ column_names = [] }) => column_names)
        const reads = [...ref.columns.keys()].filter(
          (at) => names.includes(nameAt(at)) || ref.filter?.reads.includes(at),
        )
        ref.filter = { sql: [ref.filter?.sql, `(${sql})`].filter(Boolean).join(' AND '), reads }
        if (isOwn(ref, condition, resolve)) tested.add(condition)
      }
    }
  }
  return tested
}
