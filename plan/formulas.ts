import type { Column } from './dataset.js'
import { quoteName, quoteValue } from './sql.js'

// The same patterns serve JavaScript and DuckDB, so they spell out every class.

const BLANKS = ' \\t\\r\\n\\f\\v\u00a0\u3000'
/** East Asian editions run the full-width signs too. */
const SIGNS = '=+\\-@＝＋－＠'
/** What a spreadsheet would run, leading blanks or not. */
const FORMULA = `^([${BLANKS}]*[${SIGNS}]|[\\t\\r])`
/** Every character that can begin a formula, for a pattern's class. */
export const FORMULA_STARTS = BLANKS + SIGNS
/** A signed number is no formula. */
const NUMBER = '^[+-]?([0-9]+\\.?[0-9]*|\\.[0-9]+)([eE][+-]?[0-9]+)?$'

/** The SQL for whether a spreadsheet would run a text. */
function isFormula(text: string): string {
  // No such text begins with a digit or an ASCII letter, and testing that first spares most values the patterns.
  const plain = `(${text} >= '.' AND ${text} < '=') OR (${text} >= 'A' AND ${text} < '~')`
  return `CASE WHEN ${plain} THEN false ELSE regexp_matches(${text}, ${quoteValue(FORMULA)}) AND NOT regexp_matches(${text}, ${quoteValue(NUMBER)}) END`
}

/** A column's name as a CSV report's header has it. */
export function escapeHeader(name: string): string {
  return new RegExp(FORMULA).test(name) && !new RegExp(NUMBER).test(name) ? `'${name}` : name
}

/** The SQL for a text with an apostrophe before it, if a spreadsheet would run it. */
export function escapeFormula(text: string): string {
  return `CASE WHEN ${isFormula(text)} THEN '''' || ${text} ELSE ${text} END`
}

/** The same for a column's values. Only text can be a formula, so other types stay as they are. */
export function escapeColumn({ name, type }: Column): string {
  return type === 'VARCHAR' || type === 'BLOB' ? escapeFormula(`${quoteName(name)}::VARCHAR`) : quoteName(name)
}

/** The SQL that takes the apostrophe off again. It cannot tell one that the text had of its own. */
export function unescapeFormula(text: string): string {
  return `CASE WHEN ${text}[1] = '''' AND ${isFormula(`${text}[2:]`)} THEN ${text}[2:] ELSE ${text} END`
}

/** The same for a text at hand. */
export function unescapeText(text: string): string {
  return text.startsWith("'") && escapeHeader(text.slice(1)) === text ? text.slice(1) : text
}
