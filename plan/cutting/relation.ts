// A query that has been cut: a graph of statements, each with the ways in which its work may be divided among tasks.
import type { Tables } from '../binding/syntax.js'
import type { Column } from '../dataset.js'

/** A column, by its place, and how to sort it, as in `DESC NULLS LAST`. */
export interface SortTerm {
  at: number
  direction: string
}

/** A column of one of the tables that the query was given. */
interface Origin {
  table: string
  column: string
}

interface Shape {
  /** In DuckDB's own types. The first `width` are what a query sees; any others are sort keys. */
  columns: readonly Column[]
  width: number
  order?: readonly SortTerm[] | undefined
  /** The given table whose order this is, where no ORDER BY made it. */
  orderFrom?: string | undefined
  /** For each column, the given column whose values it passes on unchanged, if any. */
  origins?: readonly (Origin | undefined)[] | undefined
}

/** Rows that the query was given. If they are in order, their last column is one sort key. */
export interface GivenTable extends Shape {
  kind: 'table'
  name: string
}

/** The rows of several relations that have the same types. */
interface Concatenation extends Shape {
  kind: 'concatenation'
  inputs: readonly Relation[]
}

/** One statement. Its rows are those of all its tasks together, under any of its layouts. */
export interface Block extends Shape {
  kind: 'block'
  /** What it does, for stage labels. */
  label: string
  sql: string
  refs: readonly Ref[]
  /** With none, it runs in one task, and `whyWhole` says why. */
  layouts: readonly Layout[]
  whyWhole?: string | undefined
  /** Set where its result depends on the order of the rows that it reads, which are therefore sorted. */
  sorted?: boolean
  /** For each column, the column of a ref whose values it passes on unchanged, if any. */
  passed?: readonly (Field | undefined)[] | undefined
  /** The columns of its one ref that it groups by, each under the name that the query has for it. */
  groups?: readonly { at: number; name: string }[]
}

export type Relation = GivenTable | Concatenation | Block

/** One mention of a relation in a block. A table that is joined to itself has two. */
export interface Ref {
  /** The table name by which the block's SQL reads it. */
  name: string
  /** What the query calls it. */
  alias: string
  relation: Relation
  /** The relation's columns under the names that the block uses. */
  columns: readonly Column[]
  /**
   * Conditions on its columns, named by `nameAt`, and the places of those columns. Testing them cannot fail. The block
   * must be given only rows that meet them, since its own SQL may no longer test them.
   */
  filter?: { sql: string; reads: readonly number[] }
  /** Equalities with other refs. A row with no equal in one of them cannot affect the block. */
  partners?: { at: number; other: Field }[]
}

/** A column of a ref. */
export interface Field {
  ref: Ref
  at: number
}

/**
 * A way to divide a block among tasks. Each row of a driver goes to one task. Without keys any division will do. With
 * keys the drivers are hash-partitioned by them, and any other ref that has keys may be. The rest are read whole.
 */
export interface Layout {
  drivers: readonly Ref[]
  keys?: ReadonlyMap<Ref, readonly number[]>
}

export function refsOf(relation: Relation): readonly Ref[] {
  return relation.kind === 'block' ? relation.refs : []
}

export function inputsOf(relation: Relation): readonly Relation[] {
  return relation.kind === 'concatenation' ? relation.inputs : refsOf(relation).map((ref) => ref.relation)
}

/** A relation and all that it reads, inputs first. */
export function relationsIn(root: Relation, found = new Set<Relation>()): Relation[] {
  for (const input of inputsOf(root)) if (!found.has(input)) relationsIn(input, found)
  return [...found.add(root)]
}

export function tablesOf(refs: readonly Ref[]): Tables {
  return Object.fromEntries(refs.map(({ name, columns }) => [name, columns]))
}

/** The name of a relation's column in a fragment. */
export const nameAt = (at: number): string => `c${at}`

/** The type in which a value passes between tasks. Parquet would round these two. */
export function portableType(type: string): string {
  return type.replace(/\bHUGEINT\b/g, 'DECIMAL(38,0)').replace(/\bINTERVAL\b/g, 'VARCHAR')
}

export function isStoredAsIs({ ref, at }: Field): boolean {
  const type = ref.columns[at]?.type ?? ''
  return type === portableType(type)
}

export function isPortable(type: string): boolean {
  return !/\b(UNION\(|BIT\b|BIGNUM|VARIANT|GEOMETRY|UHUGEINT|TIME WITH TIME ZONE|TIME_NS)/.test(type)
}

/** The SQL for a column of a ref's fragment, in the column's own type. */
export function sqlOf({ ref, at }: Field): string {
  return `CAST(${nameAt(at)} AS ${ref.relation.columns[at]?.type})`
}

/** The type in which keys are hashed. Equal values of two columns hash alike if this is the same for both. */
export function hashTypeOf({ ref, at }: Field): string | undefined {
  return ref.columns[at]?.type.replace(/^(U?TINYINT|U?SMALLINT|U?INTEGER)$/, 'BIGINT')
}
