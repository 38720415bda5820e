// Makes the blocks of a cut query, each checked by DuckDB as it is made.
import type { Catalog } from '../binding/functions.js'
import {
  type Binder,
  type Expression,
  expressionsOf,
  nodesOf,
  parseExpression,
  printQuery,
  type QueryNode,
  type Select,
} from '../binding/syntax.js'
import type { Column } from '../dataset.js'
import { addFilters } from './layouts.js'
import { type Block, type Layout, nameAt, type Ref, type Relation, tablesOf } from './relation.js'
import { type Scope, scopeOf } from './scope.js'
import { isOrderSensitive } from './select.js'

/** What a block has besides its statement. */
export type Details = Pick<Block, 'label'> & Partial<Block>

/** Whether an error is DuckDB's refusal of a statement, and not a failure of the database itself. */
function isRefusal(error: unknown): boolean {
  return (
    error instanceof Error &&
    /(Binder|Catalog|Parser|Conversion|Not implemented|Invalid \w+|Serialization) Error/.test(error.message)
  )
}

/** What an attempt gives, or undefined if DuckDB refuses a statement of it. */
export function unlessRefused<T>(attempt: Promise<T>): Promise<T | undefined> {
  return attempt.catch((error: unknown) => {
    if (isRefusal(error)) return undefined
    throw error
  })
}

/** A tree with `always` in place of these very conditions, in its subqueries too. */
function without<Tree>(tree: Tree, conditions: ReadonlySet<unknown>, always: Expression): Tree {
  if (typeof tree !== 'object' || tree === null) return tree
  const copy = (child: unknown): unknown => (conditions.has(child) ? always : without(child, conditions, always))
  return (
    Array.isArray(tree)
      ? tree.map(copy)
      : Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, copy(child)]))
  ) as Tree
}

export class Builder {
  readonly #refs = new Map<string, Ref>()

  constructor(
    readonly binder: Binder,
    readonly catalog: Catalog,
  ) {}

  get mentions(): number {
    return this.#refs.size
  }

  /** A new mention of a relation. `names` replace the first of its columns' names. */
  mention(relation: Relation, alias: string, names: readonly string[] = []): Ref {
    const columns = relation.columns
      .slice(0, relation.width)
      .map(({ name, type }, at) => ({ name: names[at] ?? name, type }))
    const ref = { name: `_assay_table${this.#refs.size}`, alias, relation, columns }
    this.#refs.set(ref.name, ref)
    return ref
  }

  /** Lets statements read a ref's sort keys too, after its other columns. */
  showSortKeys({ name, relation }: Ref): readonly Column[] {
    const ref = this.#refs.get(name)
    const keys = relation.columns.slice(relation.width).map(({ type }, at) => ({ name: `${name}_key${at}`, type }))
    if (ref) ref.columns = [...ref.columns.slice(0, relation.width), ...keys]
    return ref?.columns ?? []
  }

  /** The refs that a tree reads. They are copies, so that each block can note its own filters on them. */
  refsIn(tree: unknown): Ref[] {
    const names = new Set(nodesOf(tree).map((node) => node.table_name))
    return [...this.#refs.values()].filter(({ name }) => names.has(name)).map((ref) => ({ ...ref }))
  }

  scopeOf(select: Select, refs = this.refsIn(select)): Scope {
    return scopeOf(select, new Map(refs.map((ref) => [ref.name, ref])))
  }

  /** A query's columns as an outer query sees them, with repeated names made distinct. */
  async columnsOf(node: QueryNode): Promise<Column[]> {
    return this.binder.describe(`SELECT * FROM (${await printQuery(this.binder, node)})`, tablesOf(this.refsIn(node)))
  }

  async block(sql: string, refs: readonly Ref[], details: Details): Promise<Block> {
    const columns = await this.binder.describe(`SELECT * FROM (${sql})`, tablesOf(refs))
    return { kind: 'block', sql, refs, columns, width: columns.length, layouts: [], ...details }
  }

  /** A block for a SELECT, whose layouts follow from its FROM and WHERE. */
  async select(select: Select, layoutsOf: (scope: Scope) => Layout[], details: Details): Promise<Block> {
    const refs = this.refsIn(select)
    const scope = this.scopeOf(select, refs)
    const sorted = isOrderSensitive(select)
    const block = await this.block(await printQuery(this.binder, select), refs, { sorted, ...details })
    const tested = await addFilters(this.binder, scope.group)
    // A column that only a filter reads need then not be copied or shuffled. In a sorted block it may settle ties.
    if (tested.size > 0 && refs.length > 1 && !block.sorted) {
      const always = await parseExpression(this.binder, 'true')
      block.sql = await printQuery(this.binder, without(select, tested, always))
    }
    const items = select.select_list
    const isListed =
      items.length === block.columns.length && !expressionsOf(items).some((part) => part.class === 'STAR')
    return { ...block, layouts: layoutsOf(scope), passed: isListed ? items.map(scope.resolve) : undefined }
  }

  /** A mention of all a relation's columns, sort keys included, named by `nameAt`. */
  byPlace(relation: Relation, alias = 'rows'): Ref {
    const ref = this.mention(relation, alias)
    ref.columns = relation.columns.map(({ type }, at) => ({ name: nameAt(at), type }))
    return ref
  }

  /** A statement that runs in one task. The place of each row stands for any order that it gives them. */
  async whole(sql: string, refs: readonly Ref[], isOrdered: boolean, whyWhole: string): Promise<Block> {
    const block = await this.block(sql, refs, { label: 'run in one task', whyWhole, sorted: true })
    if (!isOrdered) return block
    const columns = [...block.columns, { name: '_assay_place', type: 'BIGINT' }]
    const order = [{ at: block.width, direction: 'ASC NULLS LAST' }]
    return { ...block, sql: `SELECT *, row_number() OVER () FROM (${sql})`, columns, order }
  }
}
