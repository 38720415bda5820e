import type { Column, DataFile } from '../dataset.js'
import { escapeFormula, escapeHeader } from '../formulas.js'
import { fileOf, type Report } from '../plan.js'
import { SORT_KEY } from '../query.js'
import { quoteName } from '../sql.js'
import { checkReport } from './check.js'
import type { Executor } from './executor.js'
import { extend, type Flow, narrow, restart, runFlow, selectList, visible } from './flow.js'
import { sortKey, totalOrder } from './ordering.js'
import { findColumn } from './types.js'

/**
 * Past this many text columns, they are escaped together as one list. That is slower for each row, but DuckDB keeps
 * buffers for every term of every expression, and takes time to plan that grows as their square.
 */
const MANY_TEXTS = 64

/** Columns that pivots made go among themselves by rank, so that joined pivots interleave as one would. */
function arrange(columns: readonly Column[]): Column[] {
  const pivoted = columns
    .filter(({ rank }) => rank !== undefined)
    .sort((one, other) => (one.rank ?? 0) - (other.rank ?? 0) || (one.name < other.name ? -1 : 1))
  return columns.map((column) => (column.rank === undefined ? column : (pivoted.shift() ?? column)))
}

/**
 * Empties small cells, and those of unknown size. Their sort keys are emptied too, or a row's place would give its
 * figures away.
 */
function suppress(flow: Flow, { size, count, keep }: NonNullable<Report['minCell']>): Flow {
  const kept = keep.map((name) => findColumn(flow.columns, name))
  const small = `coalesce(${quoteName(findColumn(flow.columns, count).name)} < ${size}, true)`
  const values = new Map(
    flow.columns
      .filter((column) => !kept.includes(column))
      .map(({ name }) => [name, `CASE WHEN ${small} THEN NULL ELSE ${quoteName(name)} END`]),
  )
  return extend(flow, flow.columns, (rows) => `SELECT ${selectList(flow.columns, values)} FROM ${rows}`, {
    order: flow.order,
  })
}

/** The values to write, and what they are to be selected from. */
function cellsOf(columns: readonly Column[], escaped: boolean): { values: string[]; from(rows: string): string } {
  const texts = columns.filter(({ type }) => escaped && (type === 'VARCHAR' || type === 'BLOB'))
  const textOf = ({ name }: Column): string => `${quoteName(name)}::VARCHAR`
  const many = texts.length > MANY_TEXTS
  const cells = new Map(texts.map((text, at) => [text, many ? `_assay_texts[${at + 1}]` : escapeFormula(textOf(text))]))
  const list = `list_transform([${texts.map(textOf).join(', ')}], lambda cell: ${escapeFormula('cell')})`
  return {
    values: columns.map((column) => cells.get(column) ?? quoteName(column.name)),
    from: (rows) => (many ? `(SELECT *, ${list} AS _assay_texts FROM ${rows})` : rows),
  }
}

/** One task sorts all the rows, spilling to disk if it must, and streams them into one file. */
export async function writeReport(
  executor: Executor,
  report: Report,
  input: Flow,
): Promise<{ file: DataFile | undefined; columns: Column[] }> {
  const columns = arrange(visible(input))
  await checkReport(report, columns)
  const fused = input.parts.length === 1 && input.kind === 'Scan' && input.parts.every(({ scan }) => !scan)
  const gathered = fused ? input : await restart(executor, input, 1)
  const flow = report.minCell ? suppress(gathered, report.minCell) : gathered

  const csv = report.format === 'csv'
  const escaped = csv && report.escapeFormulas
  const { values, from } = cellsOf(columns, escaped)
  // Cells go by position, so that no sort key can be mistaken for its escaped self.
  const cells = values.map((value, at) => (csv ? `${value} AS _assay_cell${at}` : value)).join(', ')
  const order = csv || flow.order ? ` ORDER BY ${totalOrder(flow, columns)}` : ''
  // Rows that need no sorting are left a plain read, which a task can do by copying.
  const written = order
    ? extend(flow, columns, (rows) => `SELECT ${cells} FROM ${from(rows)}${order}`)
    : narrow(flow, columns)
  const trail = [...(fused ? input.trail : []), fileOf(report)]
  const header = columns.map(({ name }) => (escaped ? escapeHeader(name) : name))
  const keyed =
    order && `SELECT ${cells}, ${sortKey(flow, columns)} AS ${SORT_KEY} FROM ${from(`(${flow.parts[0]?.sql})`)}`
  const sink = { kind: 'report', file: fileOf(report), format: report.format, header, keyed } as const
  const [result] = await runFlow(
    executor,
    { ...written, kind: 'Report', trail },
    sink,
    csv && gathered.stored !== undefined,
  )
  return { file: result?.files[0], columns: columns.map(({ name, type }) => ({ name, type })) }
}
