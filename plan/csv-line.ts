import type { Column } from './dataset.js'
import { escapeFormula, FORMULA_STARTS } from './formulas.js'
import { quoteName, quoteValue } from './sql.js'

/** A cell with one of these goes in quotes. Some readers take `#` to begin a comment. */
const NEEDS_QUOTES = '[,"\\r\\n#]'
/** So does an empty text, which a missing value is not. */
const QUOTED_CELL = `${NEEDS_QUOTES}|^$`
const LEAST_TEXTS = 16
/**
 * Past this many text columns, a line that needs care is made from one list. That is slower for each row, but DuckDB
 * keeps buffers for every term of every expression, and takes time to plan that grows as their square.
 */
const MANY_TEXTS = 64

const isText = ({ type }: Column): boolean => type === 'VARCHAR' || type === 'BLOB' || type.endsWith('[]')
const cellOf = ({ name }: Column): string => `${quoteName(name)}::VARCHAR`
const joined = (cells: readonly string[]): string => `concat(${cells.join(`, ',', `)})`

/** The first line of a CSV report. */
export function csvHeader(names: readonly string[]): string {
  return names.map((name) => (new RegExp(QUOTED_CELL).test(name) ? `"${name.replaceAll('"', '""')}"` : name)).join(',')
}

/** The SQL for whether any of these cells may need quotes or escaping. Each is put between bars, for one pattern to see. */
function mayNeedCare(texts: readonly Column[], escaped: boolean): string {
  const pattern = `${NEEDS_QUOTES}|\\|[|${escaped ? FORMULA_STARTS : ''}]`
  return `regexp_matches(concat_ws('|', '', ${texts.map(cellOf)}, ''), ${quoteValue(pattern)})`
}

function carefulCell(cell: string, escaped: boolean): string {
  const text = escaped ? escapeFormula(cell) : cell
  const quoted = `'"' || replace(${text}, '"', '""') || '"'`
  return `CASE WHEN regexp_matches(${cell}, ${quoteValue(QUOTED_CELL)}) THEN ${quoted} ELSE ${text} END`
}

/** The SQL for a line whose texts are quoted and escaped where they need it. */
function carefulLine(columns: readonly Column[], escaped: boolean): string {
  if (columns.filter(isText).length <= MANY_TEXTS) {
    return joined(columns.map((column) => (isText(column) ? carefulCell(cellOf(column), escaped) : cellOf(column))))
  }
  const cell = `coalesce(if([${columns.map(isText)}][place], ${carefulCell('cell', escaped)}, cell), '')`
  return `list_aggregate(list_transform([${columns.map(cellOf)}], lambda cell, place: ${cell}), 'string_agg', ',')`
}

/** Whether a row is faster sorted and written as one line than as a value for every column. */
export function isWorthLines(columns: readonly Column[]): boolean {
  return columns.filter(isText).length >= LEAST_TEXTS
}

/** The SQL for a row of several columns, some of text, as the line that DuckDB's CSV writer would make of it. */
export function csvLine(columns: readonly Column[], escaped: boolean): string {
  const care = mayNeedCare(columns.filter(isText), escaped)
  return `CASE WHEN ${care} THEN ${carefulLine(columns, escaped)} ELSE ${joined(columns.map(cellOf))} END`
}
