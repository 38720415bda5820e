// Cuts a whole query. Each CTE, derived table and subquery that reads no outer column becomes a relation of its own.
import { z } from 'zod'
import { catalogOf } from '../binding/functions.js'
import { asSubquery, checkQuery } from '../binding/query.js'
import {
  type Binder,
  bareName,
  columnRef,
  type Expression,
  isExpression,
  isSelect,
  type Node,
  nodesOf,
  parseExpression,
  parseQuery,
  printQuery,
  type QueryNode,
  readJson,
  replaceIn,
  selectFrom,
  type TableRef,
  type Tables,
  tableRef,
  writeJson,
} from '../binding/syntax.js'
import { Builder, unlessRefused } from './builder.js'
import { applyModifiers, partlyDistinct } from './modifiers.js'
import { cutNode, hasOrderBy } from './query-node.js'
import {
  type Block,
  type GivenTable,
  inputsOf,
  isPortable,
  nameAt,
  type Ref,
  type Relation,
  refsOf,
  relationsIn,
  tablesOf,
} from './relation.js'
import { isGrouped } from './select.js'

export interface CutQuery {
  root: Relation
  /** The places of each relation's columns that are read, sort keys included. */
  needed: ReadonlyMap<Relation, ReadonlySet<number>>
  /** The same for each ref, as its block reads it. Its filter may read more. */
  read: ReadonlyMap<Ref, ReadonlySet<number>>
  /** Whether rows are left out by a condition or a limit. */
  filters: boolean
  limits: boolean
  /** Whether the query aggregates all its rows into one. */
  isOneRow: boolean
}

/** What table names stand for, in lower case. A CTE that has to stay in its query stands for nothing. */
type Names = ReadonlyMap<string, { relation: Relation; columnNames: readonly string[] } | undefined>

/** `age.round()` as `round(age)`, so that the column is seen. */
function asPlainCall(call: Expression): Expression {
  const { schema, catalog, children = [] } = call
  if (!schema || /^(main|pg_catalog|system)$/i.test(schema)) return call
  return { ...call, schema: '', catalog: '', children: [columnRef(...(catalog ? [catalog] : []), schema), ...children] }
}

class Stager {
  constructor(
    private readonly builder: Builder,
    private readonly star: Expression,
  ) {}

  /** A copy of a query that reads its tables, and whatever of it can stand alone, through refs. */
  async stage(node: QueryNode, outer: Names): Promise<QueryNode> {
    const names = new Map(outer)
    const kept: QueryNode['cte_map']['map'] = []
    for (const { key, value } of node.cte_map.map) {
      const isRecursive = value.query.node.type === 'RECURSIVE_CTE_NODE'
      if (isRecursive) names.set(key.toLowerCase(), undefined)
      const cte = { key, value: { ...value, query: { node: await this.stage(value.query.node, names) } } }
      const relation = await this.#alone(
        isRecursive ? { ...selectFrom(tableRef(key), [this.star]), cte_map: { map: [cte] } } : cte.value.query.node,
      )
      names.set(key.toLowerCase(), relation && { relation, columnNames: value.aliases })
      if (!relation) kept.push(cte)
    }
    const { cte_map: _, ...rest } = node
    return { ...((await this.#children(rest, names)) as QueryNode), cte_map: { map: kept } }
  }

  async #alone(node: QueryNode): Promise<Relation | undefined> {
    return (await unlessRefused(this.builder.columnsOf(node))) && cutNode(this.builder, node)
  }

  async #children(node: object, names: Names): Promise<unknown> {
    const copy: Node = {}
    for (const [key, child] of Object.entries(node)) copy[key] = await this.#copy(child, names)
    return Array.isArray(node) ? Object.values(copy) : copy
  }

  async #copy(value: unknown, names: Names): Promise<unknown> {
    if (typeof value !== 'object' || value === null) return value
    if ('cte_map' in value) return this.stage(value as QueryNode, names)
    const copy = (await this.#children(value, names)) as Node
    if (isExpression(copy)) return copy.subquery ? this.#subquery(copy, copy.subquery.node) : asPlainCall(copy)
    if (copy.ref_type === 'ASOF' && copy.condition)
      copy.condition = await this.#withoutNullMatches(copy.condition as Expression)
    return copy.type === 'BASE_TABLE' || copy.type === 'SUBQUERY'
      ? this.#table(copy as unknown as TableRef, names)
      : copy
  }

  /** On all but small inputs, DuckDB's ASOF join gives a row whose time is null the last match. One more key prevents that. */
  async #withoutNullMatches(condition: Expression): Promise<Expression> {
    const parts = condition.type === 'CONJUNCTION_AND' ? (condition.children ?? []) : [condition]
    const nearest = parts.find(({ type }) => /^COMPARE_(LESS|GREATER)THAN/.test(type))
    if (!nearest) return condition
    const key = await parseExpression(this.builder.binder, 'nullif(l IS NULL, true) = nullif(r IS NULL, true)')
    const sides = replaceIn(key, (part) => part.column_names && (bareName(part) === 'l' ? nearest.left : nearest.right))
    return { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children: [...parts, sides] }
  }

  async #table(table: TableRef, names: Names): Promise<TableRef> {
    const { subquery, table_name: name = '', column_name_alias: renamed = [] } = table
    const named = names.get(name.toLowerCase())
    const relation = subquery ? await this.#alone(subquery.node) : named?.relation
    if (!relation) return table
    const columnNames = relation.columns.map((column, at) => renamed[at] ?? named?.columnNames[at] ?? column.name)
    const ref = this.builder.mention(relation, table.alias || name || `subquery${this.builder.mentions}`, columnNames)
    return tableRef(ref.name, ref.alias)
  }

  async #subquery(expression: Expression, node: QueryNode): Promise<Expression> {
    const { builder } = this
    let relation = await this.#alone(node)
    if (!relation) return expression
    // Every task of the outer block reads these rows, so only those that can matter are kept.
    if (expression.subquery_type === 'ANY')
      relation = await partlyDistinct(builder, relation, [...relation.columns.keys()])
    if (expression.subquery_type?.endsWith('EXISTS'))
      relation = await applyModifiers(builder, relation, { limit: { count: 1, offset: 0 } })
    return { ...expression, subquery: { node: selectFrom(tableRef(builder.mention(relation, '').name), [this.star]) } }
  }
}

const scan = z.object({
  function_data: z.object({ table: z.string() }),
  column_indexes: z.array(z.object({ index: z.unknown() })).default([]),
})

/** The places of the columns that a block reads of each ref, to give these of its own. DuckDB's pruning says which. */
async function columnsRead(binder: Binder, block: Block, needed: ReadonlySet<number>): Promise<Map<Ref, Set<number>>> {
  const list = needed.size > 0 ? [...needed].map(nameAt) : 'true'
  const query = `SELECT ${list} FROM (${block.sql}) AS block(${block.columns.map((_, at) => nameAt(at))})`
  const nodes = nodesOf(readJson(await binder.plan(query, tablesOf(block.refs))))
  const scans = nodes.flatMap((node) => (node.type === 'LOGICAL_GET' && scan.safeParse(node).data) || [])
  return new Map(
    block.refs.map((ref) => {
      const own = scans.filter(({ function_data }) => function_data.table === ref.name)
      const places = own.flatMap(({ column_indexes }) => column_indexes.map(({ index }) => index))
      const read = [...ref.columns.keys()].filter((at) => nodes[0]?.error || places.includes(at))
      const keys = block.sorted ? (ref.relation.order ?? []).map(({ at }) => at) : []
      return [ref, new Set([...read, ...keys])]
    }),
  )
}

async function prune(binder: Binder, root: Relation): Promise<Pick<CutQuery, 'needed' | 'read'>> {
  const relations = relationsIn(root)
  const needed = new Map(relations.map((relation) => [relation, new Set(relation === root ? root.columns.keys() : [])]))
  const read = new Map<Ref, Set<number>>()
  for (const relation of relations.reverse()) {
    const own = needed.get(relation) ?? new Set()
    if (relation.kind === 'block')
      for (const [ref, places] of await columnsRead(binder, relation, own)) read.set(ref, places)
    for (const [at, input] of inputsOf(relation).entries()) {
      const ref = refsOf(relation)[at]
      const places = ref ? [...(read.get(ref) ?? []), ...(ref.filter?.reads ?? [])] : own
      for (const place of places) needed.get(input)?.add(place)
    }
  }
  return { needed, read }
}

function givenTable(name: string, tables: Tables, isOrdered: boolean): GivenTable {
  const own = (tables[name] ?? []).map(({ name, type }) => ({ name, type }))
  const table = { kind: 'table', name, columns: own, width: own.length } as const
  const origins = own.map((column) => ({ table: name, column: column.name }))
  if (!isOrdered) return { ...table, origins }
  const columns = [...own, { name: '_assay_order', type: 'BLOB' }]
  return { ...table, origins, columns, order: [{ at: own.length, direction: 'ASC NULLS LAST' }], orderFrom: name }
}

/** The query as a graph of blocks, or why it has to run as it was written. */
async function tryCutting(
  builder: Builder,
  tree: QueryNode,
  given: readonly GivenTable[],
  written: Block,
): Promise<Relation | string> {
  const { binder } = builder
  if (nodesOf(tree).some((node) => node.class === 'COLLATE')) return 'a collation does not pass between tasks'
  const unknown = 'the planner cannot rewrite some of its syntax'
  const reprinted = await printQuery(binder, tree)
    .then((sql) => parseQuery(binder, sql))
    .catch(() => undefined)
  if (!reprinted || writeJson(reprinted) !== writeJson(tree)) return unknown

  const names = new Map(given.map((relation) => [relation.name.toLowerCase(), { relation, columnNames: [] }]))
  const stager = new Stager(builder, await parseExpression(binder, '*'))
  const root = await unlessRefused(stager.stage(tree, names).then((node) => cutNode(builder, node)))
  const outputs = written.columns.slice(0, written.width)
  if (root?.width !== written.width || outputs.some(({ type }, at) => type !== root.columns[at]?.type)) return unknown
  const odd = relationsIn(root)
    .flatMap(({ columns }) => columns)
    .find(({ type }) => !isPortable(type))
  return odd
    ? `values of the type ${odd.type} do not pass between tasks`
    : { ...root, columns: root.columns.map((column, at) => outputs[at] ?? column) }
}

async function cut(binder: Binder, query: string, tables: Tables, ordered: readonly string[]): Promise<CutQuery> {
  const tree = await checkQuery(binder, query, tables)
  const builder = new Builder(binder, await catalogOf(binder))
  const given = Object.keys(tables).map((name) => givenTable(name, tables, ordered.includes(name)))
  const nodes = nodesOf(tree)
  const refs = given
    .filter(({ name }) => nodes.some((node) => `${node.table_name}`.toLowerCase() === name.toLowerCase()))
    .map((table) => ({ ...builder.mention(table, table.name), name: table.name }))
  const written = await builder.whole(asSubquery(query), refs, hasOrderBy(tree), '')
  const attempt = await tryCutting(builder, tree, given, written)
  const root = typeof attempt === 'string' ? { ...written, whyWhole: attempt } : attempt
  const limits = tree.modifiers.some(({ type }) => type.startsWith('LIMIT'))
  const filters = nodes.some(
    (node) =>
      node.where_clause ||
      node.having ||
      node.qualify ||
      node.limit ||
      /^(SEMI|ANTI|EXCEPT|INTERSECT)$/.test(`${node.join_type ?? node.setop_type}`),
  )
  const isOneRow =
    isSelect(tree) &&
    isGrouped(tree, builder.catalog) &&
    tree.group_expressions.length === 0 &&
    tree.aggregate_handling !== 'FORCE_AGGREGATES'
  return { root, filters, limits, isOneRow, ...(await prune(binder, root)) }
}

/** Every replay of a run cuts the same queries. A long-lived process forgets them past this many. */
const MAX_CUTS = 500
const cuts = new Map<string, Promise<CutQuery>>()

/** Checks a query, and cuts it without regard to the tables' sizes. `ordered` names those whose rows are in an order. */
export function cutQuery(
  binder: Binder,
  query: string,
  tables: Tables,
  ordered: readonly string[] = [],
): Promise<CutQuery> {
  const key = JSON.stringify([query, tables, ordered])
  const made = cuts.get(key) ?? cut(binder, query, tables, ordered)
  if (cuts.size > MAX_CUTS) cuts.clear()
  cuts.set(key, made)
  made.catch(() => cuts.delete(key))
  return made
}
