import type { DuckDBConnection } from '@duckdb/node-api'
import { binder } from '../../../../engine/sql/binder.js'
import { boundsOf } from '../../../../plan/dataset.js'
import type { Plan } from '../../../../plan/plan.js'
import { Planner } from '../../../../plan/planner/planner.js'
import { PART_COLUMN, type Query, type QueryResult, SCAN_VIEW } from '../../../../plan/query.js'
import { rewritePlan } from '../../../../plan/rewrite/pushdown.js'
import type { Settings } from '../../../../plan/settings.js'
import { quoteName, quoteValue } from '../../../../plan/sql.js'
import type { Executor } from '../../../../plan/stages/executor.js'
import { noRows } from '../../../../plan/stored-sql.js'

/** About what a row of the random tables takes in a file. */
const ROW_BYTES = 14

/**
 * Runs a plan's tasks in one DuckDB, whose tables of the sources' names stand for their files. It is the real planner
 * without the store, the scan and Parquet, and several times as fast as a run. Leaves each report in a table of its name,
 * and gives the SQL of every task.
 */
export async function runInMemory(database: DuckDBConnection, given: Plan, settings: Settings) {
  const all = async (sql: string) => (await database.runAndReadAll(sql)).getRowObjectsJson()
  let stored = 0
  const statements: string[] = []

  async function runTask({ scan, views, counters, sql, columns, sink }: Query): Promise<QueryResult> {
    statements.push(sql)
    const tables = Object.entries(views).map(([name, { columns, files }]) => {
      const reads = files.map(({ key, slice }) => {
        const rows = slice ? ` LIMIT ${slice.to - slice.from} OFFSET ${slice.from}` : ''
        return `(SELECT ${columns.map((column) => quoteName(column.name))} FROM ${key}${rows})`
      })
      return `${name} AS NOT MATERIALIZED (${reads.join(' UNION ALL ') || noRows(columns)})`
    })
    if (scan)
      tables.push(`${SCAN_VIEW} AS (SELECT *, 'file' AS _assay_file FROM ${scan.source.name} ${scan.split.spec})`)
    const query = `${tables.length > 0 ? `WITH ${tables} ` : ''}FROM (${sql})`
    for (const name of counters) await database.run(`CREATE SEQUENCE IF NOT EXISTS ${name}`)
    if (sink.kind === 'values') return { files: [], values: await all(query), counters: {} }

    const table = sink.kind === 'report' ? quoteValue(sink.file) : `stored${stored++}`
    const [{ Count }] = await all(`CREATE TABLE ${table} AS ${query}`)
    const file = (key: string, rows: unknown) => ({
      zone: 'work' as const,
      key,
      rows: Number(rows),
      bytes: 300 + Number(rows) * ROW_BYTES,
    })
    if (sink.kind !== 'partitions') {
      const whole = sink.kind === 'file' ? columns.filter(({ type }) => type === 'BIGINT') : []
      const stats = whole.map(({ name }) => {
        const column = quoteName(name)
        return `{min: min(${column}), max: max(${column}), nulls: count(*) - count(${column})} AS ${column}`
      })
      const [found] = stats.length > 0 ? await all(`SELECT ${stats} FROM ${table}`) : []
      const bounds = boundsOf(whole, (name) => found[name])
      return { files: Count === '0' ? [] : [{ ...file(table, Count), bounds }], values: [], counters: {} }
    }
    const parts = await all(`SELECT ${PART_COLUMN} AS part, count(*) AS n FROM ${table} GROUP BY 1`)
    const files = parts.map(({ part, n }) => ({
      ...file(`(FROM ${table} WHERE ${PART_COLUMN} = ${part})`, n),
      part: Number(part),
    }))
    return { files, values: [], counters: {} }
  }

  let queue: Promise<unknown> = Promise.resolve()
  const inTurn = <T>(action: () => Promise<T>) => {
    const done = queue.then(action)
    queue = done.catch(() => undefined)
    return done
  }
  const executor: Executor = {
    binder,
    settings,
    inputs: () => ({ files: ['file'], uncounted: new Set(['file']) }),
    table: () => undefined,
    async split({ name }) {
      const [{ n }] = await inTurn(() => all(`SELECT count(*) AS n FROM ${name}`))
      const size = Math.ceil(settings.splitBytes / ROW_BYTES)
      return Array.from({ length: Math.ceil(Number(n) / size) || 1 }, (_, at) => ({
        fileIds: ['file'],
        bytes: Math.min(size, Number(n)) * ROW_BYTES,
        spec: `LIMIT ${size} OFFSET ${at * size}`,
      }))
    },
    query: ({ queries }) => Promise.all(queries.map((query) => inTurn(() => runTask(query)))),
    operate: () => Promise.reject(new Error('Operators need a run.')),
    note() {},
  }
  const { plan } = await rewritePlan(binder, given)
  const outputs = plan.outputs.filter((output) => output.kind === 'report' && output.name === 'result')
  const planner = await Planner.for(executor, plan, outputs)
  for (const output of outputs) if (output.kind === 'report') await planner.report(output)
  return statements
}
