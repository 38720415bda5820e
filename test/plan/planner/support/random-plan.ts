import fc from 'fast-check'
import {
  avg,
  corr,
  count,
  countDistinct,
  decimal,
  integer,
  intercept,
  max,
  median,
  number,
  type PipelineLake,
  quantile,
  type Rows,
  slope,
  stddev,
  sum,
  text,
} from '../../../../index.js'

import { type Pick, randomQuery } from './random-sql.js'

/**
 * The same rows, said in the pipeline language and in plain SQL. Every step keeps the columns k, g, x and n. The SQL has
 * one more, o: each row's rank in the order that `orderBy` gave, or 0.
 */
export interface Twin {
  rows: Rows
  sql: string
  /** The rows number about a table's to this power. */
  power: number
  /** `by` is the sort key, as long as the rows still have its column. */
  order?: { by?: string; isLost?: boolean; isUsed?: boolean }
  /** Set once a limit has followed an order that was lost. */
  isRefused?: boolean
}

const orNull = <T>(values: fc.Arbitrary<T>) => fc.option(values, { nil: null, freq: 6 })
const skewedKey = fc.oneof(
  { weight: 4, arbitrary: fc.constant(1) },
  { weight: 3, arbitrary: fc.integer({ min: -2, max: 9 }) },
)
const row = fc.tuple(
  orNull(skewedKey),
  orNull(fc.constantFrom('a', 'b', 'a b', "it's", 'x,"y"', '台', 'two\nlines')),
  orNull(fc.integer({ min: -40, max: 40 }).map((quarters) => quarters / 4)),
  fc.integer({ min: 0, max: 5 }),
)
export const table = fc.oneof(
  { weight: 1, arbitrary: fc.constant([]) },
  { weight: 9, arbitrary: fc.array(row, { maxLength: 24, size: 'max' }) },
)

/** Rows whose k and n rise as ids do, with gaps, repeats and now and then a null. */
export const risingTable = fc
  .array(fc.tuple(row, fc.nat(1), fc.nat(1), fc.nat(40)), { minLength: 25, maxLength: 45 })
  .map((rows) => {
    let [k, n] = [-2, 0]
    return rows.map(([[, g, x], kStep, nStep, luck]) => {
      k += kStep
      n += nStep
      return [luck === 20 ? null : k, g, x, n]
    })
  })

/** With `isStored` both are read from silver. Otherwise their keys differ in type, and would hash apart if left so. */
export function sources(lake: PipelineLake, isStored: boolean): { a: Twin; b: Twin } {
  const declare = (name: string, k = integer()) => {
    const columns = { k, g: text(), x: number(), n: integer() }
    const rows = lake.source(name, { files: `${name}*`, allowEmpty: true, columns })
    return { rows: isStored ? rows.silver(name) : rows, sql: `select k, g, x, n, 0 as o from ${name}`, power: 1 }
  }
  return { a: declare('a'), b: declare('b', isStored ? integer() : decimal(9, 2)) }
}

type Step = (input: Twin, given: { other: Twin; pick: Pick; lake: PipelineLake }) => Twin

const COLUMNS = ['k', 'g', 'x', 'n']
const MAX_POWER = 3

const isBy = ({ order }: Twin, columns: string[]) => columns.includes(order?.by?.[0])

/** A step whose rows keep their rank. It changes the values of the `changed` columns. */
function from(input: Twin, rows: Rows, select: string, rest = '', changed: string[] = []): Twin {
  const order = isBy(input, changed) ? { ...input.order, by: undefined } : input.order
  return { ...input, order, rows: rows.select(...COLUMNS), sql: `select ${select} from (${input.sql}) ${rest}` }
}

const ranked = (sql: string, by?: string) =>
  `select k, g, x, n, ${by ? `dense_rank() over (order by ${by} nulls last)` : 0} as o from (${sql})`

/** A step after which an order holds only if its column is among those `kept`. */
function reordered(input: Twin, rows: Rows, sql: string, kept = COLUMNS): Twin {
  const { order } = input
  const by = isBy(input, kept) ? order.by : undefined
  const after = by ? order : order && (order.isLost || !order.isUsed) ? { isLost: true } : undefined
  return { ...input, order: after, rows: rows.select(...COLUMNS), sql: ranked(sql, by) }
}

function limited(it: Twin, rows: Rows, count: number): Twin {
  const twin = from(it, rows, '*', `order by o, k, g, x, n limit ${count}`)
  return { ...twin, order: it.order && { ...it.order, isUsed: true }, isRefused: it.isRefused || it.order?.isLost }
}

function join(left: Twin, right: Twin, pick: Pick): Twin {
  const type = pick('inner', 'inner', 'left', 'left', 'semi', 'anti', 'full')
  const keys = pick(['k'], ['g'], ['k', 'g'])
  const isFilter = type === 'semi' || type === 'anti'
  const power = left.power + (isFilter ? 0 : right.power)
  if (power > MAX_POWER) return left
  const on = Object.fromEntries(keys.map((key) => [key, `r${key}`]))
  const rows = left.rows.join(right.rows.orderBy().select({ rk: 'k', rg: 'g', rx: 'x' }), {
    type,
    on,
    validate: pick('m:m', undefined),
  })
  const rest = `l ${type} join (${right.sql}) r on ${keys.map((key) => `l.${key} = r.${key}`).join(' and ')}`
  if (isFilter) return from(left, rows, 'l.*', rest)
  const [k, g] = ['k', 'g'].map((key) =>
    type === 'full' && keys.includes(key) ? `coalesce(l.${key}, r.${key}) as ${key}` : `l.${key}`,
  )
  // A row that only the right side has sorts as a null does.
  const last =
    left.order && !left.order.isLost
      ? `(select coalesce(max(o) filter (where ${left.order.by?.[0]} is null), 1e9) from (${left.sql}))`
      : 0
  if (type === 'full' && last && (!left.order.by || isBy(left, keys))) return left
  return {
    ...from(
      left,
      rows.derive({ x: 'rx' }),
      `${k}, ${g}, r.x, l.n, ${type === 'full' ? `coalesce(l.o, ${last})` : 'l.o'} as o`,
      rest,
      ['x'],
    ),
    power,
  }
}

function randomSql(it: Twin, { other, pick, lake }: Parameters<Step>[1]): Twin {
  const { sql, power } = randomQuery(pick, pick(0, 1, 1, 2), it.power)
  const [l, r] = [it, other].map((twin) => `(select k, g, x, n from (${twin.sql}))`)
  const rows = lake.sql(sql, { l: it.rows.orderBy(), r: other.rows }).orderBy()
  return { ...it, rows, power, order: undefined, sql: ranked(`with l as materialized ${l}, r as ${r} from (${sql})`) }
}

const orderBy: Step = (it, { pick }) => {
  const by = pick('x desc', 'g', 'n desc', 'k')
  return { ...it, rows: it.rows.orderBy(by), sql: ranked(it.sql, by), order: { by } }
}
const limit: Step = (it) => limited(it, it.rows.limit(7), 7)

export const STEPS: Record<string, Step> = {
  where(it, { pick }) {
    const condition = pick('k <> 3', 'x > 0 or g is null', 'n > 1000000')
    return from(it, it.rows.where(condition), '*', `where ${condition}`)
  },
  guarded(it) {
    const rows = it.rows.derive({ t: "coalesce(g, '7')" }).where("t = '7' or t = '8'").where('t::integer > 0')
    return from(it, rows, '*', 'where g is null')
  },
  derive: (it) =>
    from(it, it.rows.derive({ x: 'x * 2 + n', k: 'k % 3' }), 'k % 3 as k, g, x * 2 + n as x, n, o', '', ['k', 'x']),
  constant: (it) => from(it, it.rows.drop('n').derive({ n: '1' }), 'k, g, x, 1 as n, o', '', ['n']),
  distinct: (it) => from(it, it.rows.distinct(), 'k, g, x, n, min(o) as o', 'group by all'),
  union: (it, { other }) => reordered(it, it.rows.union(other.rows), `(${it.sql}) union all (${other.sql})`),
  selfUnion: (it) =>
    reordered(it, it.rows.union(it.rows.where('n < 3')), `(${it.sql}) union all (from (${it.sql}) where n < 3)`),
  range: (it) =>
    from(it, it.rows.drop('n').explode({ range: 3, as: 'n' }), 'k, g, x, copy as n, o', 'cross join range(3) t(copy)', [
      'n',
    ]),
  list: (it) =>
    from(
      it,
      it.rows.explode({ list: "string_split(g, ' ')", as: 'g' }),
      "k, unnest(string_split(g, ' ')) as g, x, n, o",
      '',
      ['g'],
    ),
  columns(it) {
    const rows = it.rows
      .derive({ y: 'x + 1' })
      .drop('g')
      .explode({ columns: ['x', 'y'], name: 'g', value: 'v' })
    return from(
      it,
      rows.derive({ x: 'v' }),
      "k, name as g, if(name = 'x', x, x + 1) as x, n, o",
      ", (values ('x'), ('y')) t(name)",
      ['g', 'x'],
    )
  },
  join: (it, { other, pick }) => join(it, other, pick),
  joinAgain: (it, { other, pick }) => join(it, other, pick),
  selfJoin: (it, { pick }) => join(it, it, pick),
  joinOfAggregates(it, { other }) {
    const totals = other.rows
      .derive({ k: 'k::bigint' })
      .groupBy('k')
      .aggregate({ x: sum('x') })
    const rows = it.rows
      .groupBy('k')
      .aggregate({ g: max('g'), n: count() })
      .join(totals, { on: 'k', type: 'left', validate: '1:1' })
    const sql =
      `select l.k, g, x, n from (select k, max(g) as g, count(*) as n from (${it.sql}) group by all) l ` +
      `left join (select k::bigint as k, sum(x) as x from (${other.sql}) group by all) r on l.k = r.k`
    return reordered(it, rows, sql, ['k'])
  },
  aggregate: (it) =>
    reordered(
      it,
      it.rows.groupBy('k', 'g').aggregate({ x: sum('x'), n: count() }),
      `select k, g, sum(x) as x, count(*) as n from (${it.sql}) group by all`,
      ['k', 'g'],
    ),
  countDistinct: (it) =>
    reordered(
      it,
      it.rows.groupBy('k').aggregate({ g: max('g'), x: median('x'), n: countDistinct('g') }),
      `select k, max(g) as g, median(x) as x, count(distinct g) as n from (${it.sql}) group by all`,
      ['k'],
    ),
  window(it, { pick }) {
    const select = `k, g, x, count(x) over (${pick('partition by g', 'partition by k', '')}) as n`
    return from(it, it.rows.groupBy('g').sql(`select ${select} from input`), `${select}, o`, '', ['n'])
  },
  groupsInSql(it) {
    const sql = (table: string) => `select k, g, sum(x) as x, count(*) as n from ${table} group by all`
    return reordered(it, it.rows.groupBy('k').sql(sql('input')), sql(`(${it.sql})`), ['k', 'g'])
  },
  limitInSql: (it) => limited(it, it.rows.groupBy('g').sql('from input limit 5'), 5),
  orderInSql: (it, { lake }) => ({
    ...it,
    rows: lake.sql('from t order by x desc', { t: it.rows }),
    sql: ranked(it.sql, 'x desc'),
    order: { by: 'x desc' },
  }),
  orderBy,
  orderByAgain: orderBy,
  limit,
  limitAgain: limit,
  silver: (it) =>
    reordered(it, it.rows.silver(`t${it.sql.length}_${(it.rows as Rows & { id: string }).id.slice(0, 6)}`), it.sql),
  ...Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9, 10].map((copy) => [`sql${copy}`, randomSql])),
}

const FIGURES = {
  rows: [count(), 'count(*)'],
  counted: [count('x'), 'count(x)'],
  total: [sum('n'), 'sum(n)::bigint'],
  mean: [avg('x'), 'avg(x)'],
  keys: [countDistinct('k'), 'count(distinct k)'],
  spread: [stddev('x'), 'stddev(x)'],
  middle: [median('x'), 'median(x)'],
  high: [quantile('n', 0.9), 'quantile_cont(n, 0.9)'],
  r: [corr('x', 'n'), "nullif(corr(x, n), 'nan')"],
  b: [slope('x', 'n'), "nullif(regr_slope(x, n), 'nan')"],
  a: [intercept('x', 'n'), "nullif(regr_intercept(x, n), 'nan')"],
} as const

function figures(...keys: string[]) {
  const named = Object.entries(FIGURES)
  return (it: Twin) => ({
    rows: it.rows.groupBy(...keys).aggregate(Object.fromEntries(named.map(([name, [figure]]) => [name, figure]))),
    sql: `select ${[...keys, ...named.map(([name, [, sql]]) => `${sql} as ${name}`)]} from (${it.sql}) group by all`,
  })
}

/** Last steps, whose columns differ or whose figures agree only to rounding. */
export const ENDINGS: Record<string, (input: Twin, lake: PipelineLake) => { rows: Rows; sql: string }> = {
  all: (it) => ({ rows: it.rows, sql: `select k, g, x, n from (${it.sql})` }),
  oneColumn: (it) => ({ rows: it.rows.select('g'), sql: `select g from (${it.sql})` }),
  count: (it) => ({ rows: it.rows.groupBy().aggregate({ n: count() }), sql: `select count(*) as n from (${it.sql})` }),
  spread(it, lake) {
    const sql = (table: string) =>
      `select g, stddev(x) as sample, var_pop(n) as whole, avg(k) as mean from ${table} group by rollup (g)`
    return { rows: lake.sql(sql('t'), { t: it.rows }), sql: sql(`(${it.sql})`) }
  },
  figures: figures(),
  figuresByGroup: figures('g'),
  pivot: (it) => ({
    rows: it.rows
      .where('g is not null')
      .groupBy('k', 'g')
      .aggregate({ n: count() })
      .groupBy('k')
      .pivot({ name: "'of ' || g", value: 'n' }),
    sql: `pivot (select k, 'of ' || g as g, count(*) as n from (${it.sql}) where g is not null group by all) on g using first(n) group by k`,
  }),
}
