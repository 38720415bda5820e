import { bind } from '../binding/binder.js'
import { findColumn, findColumns, listColumns, namesOf, sameName } from '../binding/columns.js'
import type { Column } from '../dataset.js'
import { PlanError } from '../plan-error.js'
import { extend, type Fragment, SORT_COLUMN, selectList, sortKeyOf, unchanged, visible } from '../stages/fragment.js'
import { PARTIAL_PARTITIONS, repartition } from '../stages/repartition.js'
import { watchGroups } from '../stages/spellings.js'
import type { StepOf } from '../step.js'
import { aggregateType, type Declare, finalAggregate, type Workings } from './aggregate-sql.js'
import { byKeys, fromInputs, type Lowered, pushIf, type StepDefinition } from './definition.js'
import { carryOrder, only, restoreOrder } from './order-keys.js'

type Declared = Column & { sql: string }

function declaring(into: Declared[], prefix: string): Declare {
  return (sql, type) => {
    const known = into.find((each) => each.sql === sql)
    if (!known) into.push({ name: `${prefix}${into.length}`, sql, type })
    return known?.name ?? `${prefix}${into.length - 1}`
  }
}

const commas = (...lists: string[]): string => lists.filter(Boolean).join(', ')
const assign = (declared: readonly Declared[]): string =>
  declared.map(({ name, sql }) => `${sql} AS ${name}`).join(', ')
const groupBy = (keys: string): string => (keys ? ` GROUP BY ${keys}` : '')
const bare = (declared: readonly Declared[]): Column[] => declared.map(({ name, type }) => ({ name, type }))

/**
 * Shuffles by the keys and the values to count, so that a hot key's values spread over all tasks, and turns each
 * task's share of them into a count that can simply be added up.
 */
async function countDistinctValues(
  { executor, label }: Lowered,
  input: Fragment,
  keyColumns: readonly Column[],
  partials: readonly Declared[],
  values: readonly Declared[],
): Promise<Fragment> {
  const keys = listColumns(keyColumns)
  const sets = ['', ...namesOf(values)].map((value) => `(${commas(keys, value)})`).join(', ')
  const whole = `${values.map(({ name }) => `grouping(${name}) = 1`).join(' AND ')} AS _assay_whole`
  const listed = extend(
    input,
    [...keyColumns, ...bare(partials), ...bare(values), { name: '_assay_whole', type: 'BOOLEAN' }],
    (rows) =>
      `SELECT ${commas(keys, assign(partials), listColumns(values), whole)} ` +
      `FROM (SELECT *, ${assign(values)} FROM ${rows}) GROUP BY GROUPING SETS (${sets})`,
    { trail: [...input.trail, `distinct values of ${label}`] },
  )
  const counts = values.map(({ name }) => ({ name, type: 'BIGINT', sql: `count(DISTINCT ${name})` }))
  return extend(
    await repartition(executor, listed, namesOf([...keyColumns, ...values])),
    [...keyColumns, ...bare(partials), ...bare(counts)],
    (rows) =>
      `WITH listed AS MATERIALIZED ${rows} SELECT ${commas(keys, listColumns(partials))} FROM listed WHERE _assay_whole ` +
      `UNION ALL BY NAME SELECT ${commas(keys, assign(counts))} FROM listed WHERE NOT _assay_whole${groupBy(keys)}`,
  )
}

/** Each task reduces its rows to one per group before the shuffle, so no key is ever hot. With `order`, a group takes the place of its first row. */
async function reduce(
  lowering: Lowered,
  step: StepOf<'aggregate'>,
  given: Fragment,
  order?: Fragment['order'],
): Promise<Fragment> {
  const { executor, label } = lowering
  const columns = [...lowering.columns, ...(order ? [SORT_COLUMN] : [])]
  const keyColumns = findColumns(given.columns, step.keys)
  // A quantile needs all of a group's values, so then the rows are shuffled first.
  const needsGroups = step.aggregates.some(({ kind, name }) => kind === 'quantile' && namesOf(columns).includes(name))
  const input = needsGroups ? await repartition(executor, given, namesOf(keyColumns)) : given
  const keys = listColumns(keyColumns)
  const partials: Declared[] = []
  const means: Declared[] = []
  const values: Declared[] = []
  const over = `OVER (${keys ? `PARTITION BY ${keys}` : ''})`
  const workings: Workings = {
    partial: (sql, type) => declaring(partials, '_assay_partial')(`CAST(${sql} AS ${type})`, type),
    overall: (top, bottom) =>
      declaring(means, '_assay_mean')(`fsum(${top}) ${over} / sum(${bottom}) ${over}`, 'DOUBLE'),
    distinct: declaring(values, '_assay_value'),
  }
  const finals = new Map<string, string>()
  for (const figure of step.aggregates) {
    const type = columns.find(({ name }) => name === figure.name)?.type
    if (!type) continue
    const of = await Promise.all(figure.of.map((sql) => bind(executor.binder, sql, visible(input))))
    finals.set(figure.name, `CAST(${finalAggregate(figure, of, workings)} AS ${type})`)
  }
  if (order) finals.set(SORT_COLUMN.name, `min(${workings.partial(`min(${sortKeyOf(order)})`, SORT_COLUMN.type)})`)
  if (keys === '' && partials.length === 0) workings.partial('count(*)', 'BIGINT')

  const texts = keyColumns.flatMap(({ name, type }) =>
    type === 'VARCHAR' && step.aggregates.length > 0 ? { column: name, name } : [],
  )
  const partial =
    values.length > 0
      ? await countDistinctValues(lowering, input, keyColumns, partials, values)
      : extend(
          input,
          [...keyColumns, ...bare(partials)],
          (rows) => `SELECT ${commas(keys, assign(partials))} FROM ${rows}${groupBy(keys)}`,
          // Spellings are compared among stored partial aggregates, which partitioning by range would not make.
          texts.length === 0 ? { passed: unchanged(keyColumns) } : {},
        )
  const shuffleBy = step.shuffleBy.map((key) => findColumn(keyColumns, key).name)
  const always = shuffleBy.length < keyColumns.length
  const labelled = { ...partial, trail: [...partial.trail, label] }
  const grouped = await repartition(executor, labelled, shuffleBy, { most: PARTIAL_PARTITIONS, always })
  const shuffled = await watchGroups(executor, grouped, texts, lowering)
  const finish = (rows: string): string => {
    const from = means.length > 0 ? `(SELECT *, ${assign(means)} FROM ${rows})` : rows
    return `SELECT ${selectList(columns, finals)} FROM ${from}${groupBy(keys)}`
  }
  const trail = shuffled.trail.includes(label) ? shuffled.trail : [...shuffled.trail, label]
  return extend(shuffled, columns, finish, {
    trail,
    order: order && [{ name: SORT_COLUMN.name }],
    unique: namesOf(keyColumns),
    partitionedBy: shuffled.partitionedBy,
  })
}

export const aggregate: StepDefinition<'aggregate'> = {
  label: ({ keys }) => byKeys('aggregate', keys),
  async columns({ keys, aggregates }, scope) {
    const expression = keys.find(
      (key) => /[^\p{L}\p{N}_ ]/u.test(key) && !scope.input.some(({ name }) => sameName(name, key)),
    )
    if (expression) {
      throw new PlanError(
        `groupBy() takes the names of columns. Make one first, as in derive({ key: ${JSON.stringify(expression)} }).groupBy('key').`,
      )
    }
    const figures = aggregates.map(async (figure) => ({
      name: figure.name,
      type: aggregateType(figure, await Promise.all(figure.of.map(scope.bind))),
    }))
    const made = await Promise.all(figures)
    return [...findColumns(scope.input, keys), ...made]
  },
  async reads({ keys, aggregates }, wanted, { reads }) {
    const read = aggregates.filter(({ name }) => wanted.includes(name))
    return [...keys, ...(await reads(...read.flatMap(({ of }) => of)))]
  },
  pushFilter: (step, filter) => pushIf(step, filter, step.keys.length > 0 && filter.readsOnly(step.keys)),
  order: async ({ keys }, [input], label) => restoreOrder(input, only(keys), label, keys),
  lower: fromInputs((lowering, step, input) => reduce(lowering, step, input)),
}

export const distinct: StepDefinition<'distinct'> = {
  columns: async (_, { input }) => input,
  pushFilter: (step, filter) => pushIf(step, filter),
  order: async (_, [input]) => carryOrder(input),
  lower: fromInputs((lowering, _, input) => {
    const keys = namesOf(visible(input))
    return reduce(lowering, { kind: 'aggregate', input: '', keys, shuffleBy: keys, aggregates: [] }, input, input.order)
  }),
}
