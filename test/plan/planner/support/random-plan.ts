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
  min,
  number,
  type PipelineLake,
  type Rows,
  slope,
  stddev,
  sum,
  text,
} from '../../../../index.js'

/** The same rows, said in the pipeline language and in plain SQL. Every step keeps the columns k, g, x and n. */
export interface Twin {
  rows: Rows
  sql: string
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
  { weight: 9, arbitrary: fc.array(row, { maxLength: 40, size: 'max' }) },
)

export function sources(lake: PipelineLake): { a: Twin; b: Twin } {
  const declare = (name: string, k = integer()) => ({
    rows: lake.source(name, {
      files: `${name}*`,
      allowEmpty: true,
      columns: { k, g: text(), x: number(), n: integer() },
    }),
    sql: `select k, g, x, n from ${name}`,
  })
  // The keys of the two differ in type, and would hash apart if a join left them so.
  return { a: declare('a'), b: declare('b', decimal(9, 2)) }
}

type Step = (input: Twin, other: Twin) => Twin

const from = (input: Twin, rows: Rows, select: string, rest = ''): Twin => ({
  rows,
  sql: `select ${select} from (${input.sql}) ${rest}`,
})
const where =
  (condition: string): Step =>
  (it) =>
    from(it, it.rows.where(condition), '*', `where ${condition}`)

function join(type: 'inner' | 'left', keys: string[]): Step {
  return (left, right) => ({
    rows: left.rows
      .join(right.rows.select({ rk: 'k', rg: 'g', rx: 'x' }), {
        type,
        on: Object.fromEntries(keys.map((key) => [key, `r${key}`])),
      })
      .select('k', 'g', { x: 'rx' }, 'n'),
    sql: `select l.k, l.g, r.x, l.n from (${left.sql}) l ${type} join (${right.sql}) r on ${keys.map((key) => `l.${key} = r.${key}`).join(' and ')}`,
  })
}

export const STEPS: Record<string, Step> = {
  whereKey: where('k <> 3'),
  whereValue: where('x > 0 or g is null'),
  whereNothing: where('n > 1000000'),
  derive: (it) => from(it, it.rows.derive({ x: 'x * 2 + n', k: 'k % 3' }), 'k % 3 as k, g, x * 2 + n as x, n'),
  constant: (it) => from(it, it.rows.drop('n').derive({ n: '1' }), 'k, g, x, 1 as n'),
  distinct: (it) => from(it, it.rows.distinct(), 'distinct *'),
  union: (it, other) => ({ rows: it.rows.union(other.rows), sql: `(${it.sql}) union all by name (${other.sql})` }),
  selfUnion: (it) => ({
    rows: it.rows.union(it.rows.where('n < 3')),
    sql: `(${it.sql}) union all (from (${it.sql}) where n < 3)`,
  }),
  range: (it) =>
    from(it, it.rows.drop('n').explode({ range: 3, as: 'n' }), 'k, g, x, copy as n', 'cross join range(3) t(copy)'),
  list: (it) =>
    from(it, it.rows.explode({ list: "string_split(g, ' ')", as: 'g' }), "k, unnest(string_split(g, ' ')) as g, x, n"),
  columns: (it) => ({
    rows: it.rows
      .derive({ y: 'x + 1' })
      .drop('g')
      .explode({ columns: ['x', 'y'], name: 'g', value: 'v' })
      .select('k', 'g', { x: 'v' }, 'n'),
    sql: `select k, name as g, if(name = 'x', x, x + 1) as x, n from (${it.sql}), (values ('x'), ('y')) t(name)`,
  }),
  innerJoin: join('inner', ['k']),
  leftJoin: join('left', ['k']),
  joinOnTwo: join('left', ['k', 'g']),
  selfJoin: (it) => join('inner', ['g', 'k'])(it, it),
  joinOfAggregates: (it, other) => ({
    rows: it.rows
      .groupBy('k')
      .aggregate({ g: max('g'), n: count() })
      .join(
        other.rows
          .derive({ k: 'k::bigint' })
          .groupBy('k')
          .aggregate({ x: sum('x') }),
        { on: 'k', type: 'left' },
      )
      .select('k', 'g', 'x', 'n'),
    sql:
      `select l.k, g, x, n from (select k, max(g) as g, count(*) as n from (${it.sql}) group by all) l ` +
      `left join (select k::bigint as k, sum(x) as x from (${other.sql}) group by all) r on l.k = r.k`,
  }),
  aggregate: (it) =>
    from(
      it,
      it.rows.groupBy('k', 'g').aggregate({ x: sum('x'), n: count() }),
      'k, g, sum(x) as x, count(*) as n',
      'group by all',
    ),
  countDistinct: (it) =>
    from(
      it,
      it.rows.groupBy('k').aggregate({ g: max('g'), x: min('x'), n: countDistinct('g') }),
      'k, max(g) as g, min(x) as x, count(distinct g) as n',
      'group by all',
    ),
  window: (it) => {
    const select = 'k, g, x, count(x) over (partition by g) as n'
    return from(it, it.rows.groupBy('g').sql(`select ${select} from input`), select)
  },
  limit: (it) =>
    from(
      it,
      it.rows.select('k', 'g', 'x', 'n').orderBy('x desc').limit(7),
      '*',
      'order by x desc nulls last, k, g, n limit 7',
    ),
  silver: (it) => ({
    ...it,
    rows: it.rows.silver(`t${it.sql.length}_${(it.rows as Rows & { id: string }).id.slice(0, 6)}`),
  }),
}

const FIGURES = {
  rows: [count(), 'count(*)'],
  counted: [count('x'), 'count(x)'],
  total: [sum('n'), 'sum(n)::bigint'],
  mean: [avg('x'), 'avg(x)'],
  keys: [countDistinct('k'), 'count(distinct k)'],
  spread: [stddev('x'), 'stddev(x)'],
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
export const ENDINGS: Record<string, (input: Twin) => Twin> = {
  all: (it) => from(it, it.rows.select('k', 'g', 'x', 'n'), 'k, g, x, n'),
  oneColumn: (it) => from(it, it.rows.select('g'), 'g'),
  count: (it) => from(it, it.rows.groupBy().aggregate({ n: count() }), 'count(*) as n'),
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
