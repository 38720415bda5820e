import { isHidden, listColumns } from '../binding/columns.js'
import type { Column, Dataset } from '../dataset.js'
import { digest } from '../digest.js'
import type { FileSlice, Query, QueryResult, QueryStage, Sink } from '../query.js'
import { quoteName } from '../sql.js'
import type { Executor } from './executor.js'
import { packFiles, rowsOf, sizeOf, sumOf, taskCount } from './sizing.js'

/** The share of a fragment that one task will do. */
export interface Partition extends Pick<Query, 'scan' | 'views' | 'counters' | 'sql'> {
  /** The work it is, in bytes of CSV. */
  size: number
  /** The bronze files that its rows come from, where that is traced. */
  origins?: readonly string[]
}

/** Rows that have not been made yet: steps fused into one statement per task, awaiting a sink. */
export interface Fragment {
  /** Hidden columns included: the file id and sort keys. */
  columns: readonly Column[]
  /** Never empty. */
  partitions: readonly Partition[]
  /** What its stage would be called if it ended here. */
  kind: QueryStage['kind']
  /** The fused steps, for the stage's label. */
  trail: readonly string[]
  /** Set while the fragment is no more than these stored rows. */
  stored?: Dataset
  /** How many rows there are. Set only while they are stored rows or computed from them one for one, and so cheap to make again. */
  rows?: number
  /** The hidden columns whose order a limit or report is to follow. */
  order?: readonly { name: string; descending?: boolean }[]
  /** Columns known to tell all rows apart. */
  unique?: readonly string[]
  /** Set while each partition holds just the rows that a shuffle's first pass by these columns would give it. */
  partitionedBy?: readonly string[]
  lineage?: Lineage
}

/** How a fragment is made from stored rows, where those may be divided among tasks in any way. */
export interface Lineage {
  stored: Dataset
  /** For each of the fragment's columns that passes on a stored one unchanged, the name of that one. */
  passed: ReadonlyMap<string, string>
  /** The fragment's partition for a share of the stored rows. */
  over(share: Partition): Partition
}

/** Keeps DuckDB from moving later filters or joins before a step: one whose rows are counted, or that guards them. */
export const BARRIER = 'OFFSET 0'

export function visible(fragment: Pick<Fragment, 'columns'>): Column[] {
  return fragment.columns.filter((column) => !isHidden(column))
}

/** What is still known of a fragment's keys after a step that leaves these columns as they are, and repeats no row. */
export function keysKept(
  { unique, partitionedBy }: Fragment,
  intact: readonly Column[],
): Pick<Fragment, 'unique' | 'partitionedBy'> {
  const kept = (keys?: readonly string[]) =>
    keys?.every((key) => intact.some(({ name }) => name === key)) ? keys : undefined
  return { unique: kept(unique), partitionedBy: kept(partitionedBy) }
}

export function sizeOfFragment(fragment: Fragment): number {
  return sumOf(fragment.partitions, ({ size }) => size)
}

/** A task's worth of stored rows. */
export function readFiles(columns: readonly Column[], files: readonly FileSlice[]): Partition {
  const view = {
    columns: columns.map(({ name, type }) => ({ name, type })),
    files: files.map(({ zone, key, offset, bytes, rows, slice }) => ({ zone, key, offset, bytes, rows, slice })),
  }
  const name = `rows_${digest(view).slice(0, 12)}`
  const traced = files.some(({ origins }) => origins)
  return {
    views: { [name]: view },
    counters: [],
    sql: `SELECT * FROM ${name}`,
    size: sumOf(files, (file) => sizeOf(file, columns.length)),
    origins: traced ? [...new Set(files.flatMap(({ origins = [] }) => origins))] : undefined,
  }
}

/** Stored rows, spread over `tasks` tasks or as many as their size calls for. */
export function readDataset(executor: Executor, stored: Dataset, label: string, tasks?: number): Fragment {
  const { columns, files } = stored
  const count =
    tasks ??
    taskCount(
      sumOf(files, (file) => sizeOf(file, columns.length)),
      executor.settings,
    )
  const groups = files.length > 0 ? packFiles(files, columns.length, count) : [[]]
  const partitions = groups.map((group) => readFiles(columns, group))
  const rows = sumOf(files, rowsOf)
  return { columns, partitions, kind: 'Scan', trail: [label], stored, rows, lineage: lineageOf(stored) }
}

function lineageOf(stored: Dataset): Lineage {
  return { stored, passed: new Map(stored.columns.map(({ name }) => [name, name])), over: (share) => share }
}

/**
 * Adds a step that may be given its rows in any division, such as a filter, a broadcast join or a partial aggregate.
 * `passed` pairs each column that it passes on unchanged with that column's name in its input.
 */
export function mapRows(
  { partitions, lineage }: Fragment,
  passed: Iterable<readonly [string, string]>,
  step: (input: Partition) => Partition,
): Pick<Fragment, 'partitions' | 'lineage'> {
  const traced = [...passed].flatMap(([name, from]) => {
    const stored = lineage?.passed.get(from)
    return stored === undefined ? [] : [[name, stored] as const]
  })
  return {
    partitions: partitions.map(step),
    lineage: lineage && { ...lineage, passed: new Map(traced), over: (share) => step(lineage.over(share)) },
  }
}

export const unchanged = (columns: readonly Column[]): [string, string][] => columns.map(({ name }) => [name, name])

/**
 * The fragment with one more step in each task. Only what `changes` names is known of the result's order and keys.
 * With `passed`, it is a step for `mapRows`.
 */
export function extend(
  fragment: Fragment,
  columns: readonly Column[],
  wrap: (input: string) => string,
  { passed, ...changes }: Partial<Fragment> & { passed?: Iterable<readonly [string, string]> } = {},
): Fragment {
  const { partitions, lineage } = mapRows(fragment, passed ?? [], (input) => ({
    ...input,
    sql: wrap(`(${input.sql})`),
  }))
  return { kind: fragment.kind, trail: fragment.trail, columns, partitions, lineage: passed && lineage, ...changes }
}

/** The fragment with only these of its columns. */
export function narrow(fragment: Fragment, columns: readonly Column[]): Fragment {
  if (listColumns(columns) === listColumns(fragment.columns)) return fragment
  const stored = fragment.stored && { columns, files: fragment.stored.files }
  const narrowed = extend(fragment, columns, (input) => `SELECT ${listColumns(columns)} FROM ${input}`, {
    passed: unchanged(columns),
  })
  const partitions = stored
    ? fragment.partitions.map(({ views }) =>
        readFiles(
          columns,
          Object.values(views).flatMap(({ files }) => files),
        ),
      )
    : narrowed.partitions
  return {
    ...fragment,
    columns,
    stored,
    lineage: stored ? lineageOf(stored) : narrowed.lineage,
    partitions: partitions.map((partition, at) => ({ ...partition, origins: fragment.partitions[at]?.origins })),
  }
}

/** A select list of the columns, those in `values` computed and the rest passed on. */
export function selectList(columns: readonly Column[], values: ReadonlyMap<string, string> = new Map()): string {
  return columns
    .map(({ name }) => {
      const value = values.get(name) ?? quoteName(name)
      return value === quoteName(name) ? value : `${value} AS ${quoteName(name)}`
    })
    .join(', ')
}

/** Ends a fragment in a stage. */
export function runFragment(
  executor: Executor,
  fragment: Fragment,
  sink: Sink,
  parallel?: boolean,
): Promise<QueryResult[]> {
  const columns = fragment.columns.map(({ name, type }) => ({ name, type }))
  const images = fragment.partitions.some(({ scan }) => scan?.source.reader === 'images')
  return executor.query({
    kind: images ? 'Images' : fragment.kind,
    label: fragment.trail.join(' → '),
    queries: fragment.partitions.map(({ scan, views, counters, sql }) => ({
      scan,
      views,
      counters,
      sql,
      columns,
      sink,
      parallel,
    })),
  })
}

/** Writes a fragment's rows, into a table's folder or else into work. A traced partition leaves a file even if it has no rows. */
export async function write(executor: Executor, fragment: Fragment, table?: string): Promise<Dataset> {
  const keepEmpty = fragment.partitions.some(({ origins }) => origins?.length)
  const results = await runFragment(executor, fragment, { kind: 'file', table, keepEmpty })
  const files = results.flatMap((result, at) =>
    result.files.map((file) => ({ ...file, origins: fragment.partitions[at]?.origins })),
  )
  return { columns: fragment.columns, files }
}

/** A fragment's rows at rest, written only if they are not already. */
export async function store(executor: Executor, fragment: Fragment): Promise<Dataset> {
  return fragment.stored ?? write(executor, fragment)
}

/** Stores a fragment's rows, and gives a partition that reads them back for each of its own. */
export async function storePartitions(executor: Executor, fragment: Fragment): Promise<Partition[]> {
  const results = await runFragment(executor, fragment, { kind: 'file', keepEmpty: false })
  return results.map(({ files }) => readFiles(fragment.columns, files))
}

/** The same rows, stored and then spread anew: over one task, to gather them. */
export async function restart(executor: Executor, fragment: Fragment, tasks?: number): Promise<Fragment> {
  const label = fragment.trail[0] ?? 'rows'
  return {
    ...readDataset(executor, await store(executor, fragment), label, tasks),
    order: fragment.order,
    unique: fragment.unique,
  }
}

/** The same rows in about `count` tasks, with nothing written. A fragment with no lineage stays as it is. */
export function respread(fragment: Fragment, count: number): Fragment {
  const { lineage } = fragment
  if (!lineage?.stored.files.length || count === fragment.partitions.length) return fragment
  const { columns, files } = lineage.stored
  const shares = packFiles(files, columns.length, count).map((share) => readFiles(columns, share))
  return { ...fragment, partitions: shares.map(lineage.over), partitionedBy: undefined }
}

/** The rows that a fragment gives, which must be few. */
export async function collect(executor: Executor, fragment: Fragment): Promise<Record<string, unknown>[]> {
  return (await runFragment(executor, fragment, { kind: 'values' })).flatMap(({ values }) => values)
}

/** A step's columns, and the hidden ones that travel with each row of its input. */
export function carried({ columns }: Pick<Fragment, 'columns'>, input: Fragment): Column[] {
  return [...columns, ...input.columns.filter(isHidden)]
}

/** One task's statement over several partitions, of which at most one scans a source. */
export function combine(partitions: readonly Partition[], sql: string): Partition {
  return {
    scan: partitions.find(({ scan }) => scan)?.scan,
    views: Object.fromEntries(partitions.flatMap(({ views }) => Object.entries(views))),
    counters: [...new Set(partitions.flatMap(({ counters }) => counters))],
    size: sumOf(partitions, ({ size }) => size),
    sql,
  }
}

/** All of a fragment's rows in one task. It must scan no source, or have only one partition. */
export function merged({ partitions }: Pick<Fragment, 'partitions'>): Partition {
  const [only, ...others] = partitions
  return only && others.length === 0
    ? only
    : combine(partitions, partitions.map(({ sql }) => `(${sql})`).join(' UNION ALL '))
}

/** A hidden column of bytes that stand for several sort keys. */
export const SORT_COLUMN: Column = { name: '_assay_order0', type: 'BLOB' }

/** Bytes that sort as these values do. The empty text is there because DuckDB gives a BIGINT for a short key. */
export function sortKeySql(terms: readonly (readonly [value: string, direction: string])[]): string {
  return `create_sort_key(${[...terms, ["''", 'ASC NULLS LAST']].map(([value, direction]) => `${value}, '${direction}'`).join(', ')})`
}

/** The same for columns, nulls last. */
export function sortKeyOf(order: NonNullable<Fragment['order']>): string {
  return sortKeySql(order.map(({ name, descending }) => [quoteName(name), `${descending ? 'DESC' : 'ASC'} NULLS LAST`]))
}
