// The statement of one task of a join, which also counts the left rows that have no match.
import { isHidden, namesOf, sameName } from '../binding/columns.js'
import type { Column } from '../dataset.js'
import { quoteName } from '../sql.js'
import { BARRIER, combine, type Fragment, type Partition } from '../stages/fragment.js'
import { folded } from '../stages/spellings.js'
import type { StepOf } from '../step.js'
import type { Lowered } from './definition.js'
import { type Operand, operandOf } from './join-keys.js'

type Join = StepOf<'join'>

/** Semi and anti joins only choose among the left rows. */
export const isFilter = ({ type }: Join): boolean => type === 'semi' || type === 'anti'
export const rightKeysOf = ({ on }: Join): string[] => on.map(({ right }) => right)

export class JoinSql {
  readonly left: Operand
  readonly right: Operand
  /** What is known of the result however it is made. */
  readonly result: Pick<Fragment, 'columns' | 'order'>
  readonly fromLeft: readonly Column[]
  readonly on: string
  /** The name of the counter of unmatched left rows, or of matched ones where `countsMatches`. */
  readonly counter: string
  /** All the right rows, where they are few enough for unmatched keys to be compared with their spellings. */
  compared: Partition | undefined
  /**
   * Set where most left rows are meant to have no match, and none can have two. An inner join then lets DuckDB skip the
   * others as it reads them, and their number is what is left of all the left rows.
   */
  countsMatches = false
  readonly #list: string

  constructor(
    private readonly lowering: Lowered,
    private readonly step: Join,
    left: Fragment,
    right: Fragment,
    types: readonly string[],
  ) {
    const ordered = left.order || isFilter(step) ? left : right
    const sortKeys = ordered.order ? ordered.columns.filter(isHidden) : []
    const columns = [...lowering.columns, ...sortKeys]
    const isRight = (column: Column): boolean =>
      isHidden(column)
        ? ordered !== left
        : !isFilter(step) &&
          namesOf(right.columns).includes(column.name) &&
          !rightKeysOf(step).some((key) => sameName(key, column.name))
    this.fromLeft = columns.filter((column) => !isRight(column))
    this.left = operandOf(
      left,
      this.fromLeft,
      step.on.map((key) => key.left),
      types,
    )
    this.right = operandOf(right, columns.filter(isRight), rightKeysOf(step), types)
    this.result = { columns, order: ordered.order }
    this.counter = `unmatched_${lowering.id}`

    const [leftKeys, rightKeys] = [this.keys('l'), this.keys('r')]
    this.on = leftKeys.map((key, at) => `${key} = ${rightKeys[at]}`).join(' AND ')
    const values = columns.map((column) => {
      const at = step.type === 'full' ? step.on.findIndex((key) => sameName(key.left, column.name)) : -1
      const name = quoteName(column.name)
      return at < 0
        ? `${isRight(column) ? 'r' : 'l'}.${name}`
        : `coalesce(${leftKeys[at]}, ${rightKeys[at]}) AS ${name}`
    })
    this.#list = values.join(', ')
  }

  keys(side: 'l' | 'r'): string[] {
    return (side === 'l' ? this.left : this.right).keys.map(({ name }) => `${side}.${quoteName(name)}`)
  }

  /** A join that counts nothing. */
  plain(l: Partition, r: Partition): Partition {
    const how = this.on ? `JOIN (${r.sql}) r ON ${this.on}` : `CROSS JOIN (${r.sql}) r`
    return combine([l, r], `SELECT ${this.#list} FROM (${l.sql}) l ${how} ${BARRIER}`)
  }

  /** A join that counts in passing. `copied` is true of left rows that are in every task, and match in some. */
  counting(l: Partition, r: Partition, copied?: string): Partition {
    if (!this.on) return this.plain(l, r)
    return this.countsMatches ? this.#inner(l, r) : this.#outer(l, r, copied)
  }

  #inner(l: Partition, r: Partition): Partition {
    const joined = `SELECT ${this.#list} FROM (${l.sql}) l ${isFilter(this.step) ? 'SEMI ' : ''}JOIN (${r.sql}) r ON ${this.on}`
    const task = combine([l, r], `FROM (${joined} ${BARRIER}) WHERE nextval('${this.counter}') > 0 ${BARRIER}`)
    return { ...task, counters: [...task.counters, this.counter] }
  }

  /** CASE calls nextval for the unmatched rows alone. */
  #outer(l: Partition, r: Partition, copied?: string): Partition {
    const { type } = this.step
    const { compared } = this
    const counters = [this.counter, ...(compared ? [`spellings_${this.lowering.id}`] : [])]
    const count = (some: string[]): string =>
      `${some.map((name) => `nextval('${name}')`).join(' + ')} ${type === 'inner' || type === 'semi' ? '<' : '>'} 0`
    const isMatched = `${this.keys('r')[0]} IS NOT NULL`
    const spelling = (side: 'l' | 'r'): string =>
      `hash(${this.keys(side)
        .map((key, at) => (this.right.keys[at]?.type === 'VARCHAR' ? folded(key) : key))
        .join(', ')})`
    const cases = [
      `WHEN ${isMatched} THEN ${type !== 'anti'}`,
      type === 'full' && 'WHEN l._assay_left IS NULL THEN true',
      copied && `WHEN ${copied} THEN false`,
      compared &&
        `WHEN CASE WHEN NOT ${isMatched} THEN ${spelling('l')} END IN (SELECT ${spelling('r')} FROM (${compared.sql}) r ` +
          `WHERE ${this.keys('r')
            .map((key) => `${key} IS NOT NULL`)
            .join(' AND ')}) THEN ${count(counters)}`,
    ]
    const leftRows = type === 'full' ? `SELECT *, true AS _assay_left FROM (${l.sql})` : l.sql
    const rightRows = isFilter(this.step) ? `SELECT DISTINCT * FROM (${r.sql})` : r.sql
    const sql =
      `SELECT ${this.#list} FROM (${leftRows}) l ${type === 'full' ? 'FULL' : 'LEFT'} JOIN (${rightRows}) r ON ${this.on} ` +
      `WHERE CASE ${cases.filter(Boolean).join(' ')} ELSE ${count(counters.slice(0, 1))} END ${BARRIER}`
    const task = combine([l, r, ...(compared ? [{ ...compared, size: 0 }] : [])], sql)
    return { ...task, counters: [...task.counters, ...counters] }
  }
}
