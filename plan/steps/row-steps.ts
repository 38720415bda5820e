import { bind, bindCondition, commonType } from '../binding/binder.js'
import { findColumn, listColumns, namesOf, sameName, withColumn, without } from '../binding/columns.js'
import type { Binder } from '../binding/syntax.js'
import type { Column } from '../dataset.js'
import { digest } from '../digest.js'
import { PlanError, within } from '../plan-error.js'
import { quoteName } from '../sql.js'
import {
  BARRIER,
  carried,
  extend,
  type Fragment,
  keysKept,
  narrow,
  selectList,
  unchanged,
  visible,
} from '../stages/fragment.js'
import { sumOf } from '../stages/sizing.js'
import type { StepOf } from '../step.js'
import { besides, fromInputs, type Lowered, pushIf, type StepDefinition } from './definition.js'
import { carryOrder, columnKey, except, only, restoreOrder } from './order-keys.js'
import { FILE_ID } from './source.js'

/** Computes those of the expressions that are read later, and passes on the other columns. */
async function project(
  lowering: Lowered,
  input: Fragment,
  expressions: readonly { name: string; sql: string }[],
): Promise<Fragment> {
  const values = new Map<string, string>()
  for (const { name, sql } of expressions) {
    if (!lowering.columns.some((column) => column.name === name)) continue
    const value = (await bind(lowering.executor.binder, sql, visible(input))).sql
    if (value !== quoteName(name)) values.set(name, value)
  }
  const columns = carried(lowering, input)
  const intact = columns.filter(({ name }) => !values.has(name))
  const keys = keysKept(input, intact)
  if (values.size === 0) return { ...narrow(input, columns), ...keys }
  return extend(input, columns, (rows) => `SELECT ${selectList(columns, values)} FROM ${rows}`, {
    order: input.order,
    rows: input.rows,
    passed: unchanged(intact),
    ...keys,
  })
}

async function filter(lowering: Lowered, step: StepOf<'where'>, input: Fragment): Promise<Fragment> {
  const { sql } = await bindCondition(lowering.executor.binder, step.sql, visible(input))
  const columns = carried(lowering, input)
  const known = { order: input.order, passed: unchanged(columns), ...keysKept(input, columns) }
  return extend(input, columns, (rows) => `SELECT ${listColumns(columns)} FROM ${rows} WHERE ${sql} ${BARRIER}`, known)
}

/** The tasks of all the inputs, side by side. */
function append(lowering: Lowered): Fragment {
  const { inputs, required } = lowering
  const columns = [...lowering.columns, ...(required.traced ? [FILE_ID] : [])]
  const partitions = inputs.flatMap((input) => {
    const values = columns.map(({ name, type }): [string, string] => {
      const own = findColumn(input.columns, name)
      return [name, own.type === type ? quoteName(own.name) : `CAST(${quoteName(own.name)} AS ${type})`]
    })
    return extend(input, columns, (rows) => `SELECT ${selectList(columns, new Map(values))} FROM ${rows}`).partitions
  })
  const labels = new Set(inputs.map(({ trail }) => trail[0]))
  const kind = inputs.find((input) => input.kind !== 'Scan')?.kind ?? 'Scan'
  const rows = inputs.every((input) => input.rows !== undefined) ? sumOf(inputs, (input) => input.rows ?? 0) : undefined
  return { columns, partitions, kind, trail: [[...labels].join(' + ')], rows }
}

function unionColumns(binder: Binder, [first = [], ...others]: readonly (readonly Column[])[]): Promise<Column[]> {
  const sides = [first, ...others]
  const lacking = sides.flat().find(({ name }) => sides.some((side) => !side.some((own) => sameName(own.name, name))))
  if (lacking) {
    throw new PlanError(
      `there is no column "${lacking.name}" on one side. Add it with derive(), drop() it from the other, or use UNION ALL BY NAME in lake.sql().`,
    )
  }
  return Promise.all(
    first.map(async ({ name, type }) => {
      const types = [type, ...others.map((other) => findColumn(other, name).type)]
      return { name, type: await within(`union, column "${name}"`, () => commonType(binder, types)) }
    }),
  )
}

export const select: StepDefinition<'select'> = {
  passesOn: ({ columns }, column) =>
    /^"?(\w+)"?$/.exec(columns.find(({ name }) => sameName(name, column))?.sql ?? '')?.[1],
  rowByRow: true,
  columns: (step, scope) =>
    Promise.all(step.columns.map(async ({ name, sql }) => ({ name, type: (await scope.bind(sql)).type }))),
  reads: (step, wanted, { reads }) =>
    reads(...step.columns.filter(({ name }) => wanted.includes(name)).map(({ sql }) => sql)),
  pushFilter(step, filter) {
    const passed = step.columns.filter(({ name, sql }) => sql === quoteName(name))
    return pushIf(step, filter, filter.readsOnly(namesOf(passed)))
  },
  async order({ columns }, [input]) {
    const named = (expression: string): string | undefined =>
      columns.find(({ sql }) => sameName(sql, expression) || sameName(sql, quoteName(expression)))?.name
    const carried = carryOrder(input, named)
    // A key that is an expression can also be found in a column that has just that expression.
    const keys = carried?.keys.map((key, at) =>
      key.sql ? key : columnKey(named(input?.keys[at]?.sql ?? ''), key.descending),
    )
    return carried && { ...carried, keys: keys ?? [] }
  },
  lower: fromInputs((lowering, step, input) => project(lowering, input, step.columns)),
}

export const derive: StepDefinition<'derive'> = {
  passesOn: ({ name }, column) => except(name)(column),
  rowByRow: true,
  label: ({ name, sql }) => `derive ${name} = ${sql}`,
  columns: async ({ name, sql }, scope) => withColumn(scope.input, { name, type: (await scope.bind(sql)).type }),
  reads: async ({ name, sql }, wanted, { reads }) => [
    ...besides(wanted, name),
    ...(wanted.includes(name) ? await reads(sql) : []),
  ],
  pushFilter: (step, filter) => pushIf(step, filter, filter.readsNone(step.name)),
  order: async ({ name }, [input]) => carryOrder(input, except(name)),
  lower: fromInputs((lowering, step, input) => project(lowering, input, [step])),
}

export const drop: StepDefinition<'drop'> = {
  passesOn: (_, column) => column,
  rowByRow: true,
  columns: async (step, { input }) => without(input, step.columns),
  reads: async (_, wanted) => wanted,
  pushFilter: (step, filter) => pushIf(step, filter),
  order: async ({ columns }, [input]) => carryOrder(input, except(...columns)),
  lower: fromInputs((lowering, _, input) => project(lowering, input, [])),
}

export const where: StepDefinition<'where'> = {
  passesOn: (_, column) => column,
  rowByRow: true,
  label: ({ sql }) => `where ${sql}`,
  async columns({ sql }, { binder, input }) {
    await bindCondition(binder, sql, input)
    return input
  },
  filters: () => true,
  reads: async ({ sql }, wanted, { reads }) => [...wanted, ...(await reads(sql))],
  pushFilter: (step, filter) => pushIf(step, filter, !filter.canFail),
  order: async (_, [input]) => carryOrder(input),
  lower: fromInputs(filter),
}

export const union: StepDefinition<'union'> = {
  rowByRow: true,
  columns: (_, { binder, inputs }) => unionColumns(binder, inputs),
  reads: async (_, wanted) => wanted,
  pushFilter(step, filter, { inputs }) {
    // Before the union a column may have a narrower type, in which the condition could mean something else.
    const alike = inputs.every((columns) => digest(columns) === digest(inputs[0]))
    return alike ? { ...step, inputs: step.inputs.map(filter.after) } : undefined
  },
  async order(_, inputs, label) {
    const [first, ...others] = inputs.filter((input) => input !== undefined)
    const agree = others.every(({ keys }) => digest(keys) === digest(first?.keys))
    return restoreOrder(first, agree ? except() : only([]), label)
  },
  lower: fromInputs(append),
}
