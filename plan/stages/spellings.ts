// Warns of keys that differ only in case, spaces or Unicode form. They are nearly always one key, typed in several ways.
import { quoteName } from '../sql.js'
import type { Executor } from './executor.js'
import { collect, type Fragment, merged } from './fragment.js'
import { sumOf } from './sizing.js'

/** Keys are compared only where there are at most this many rows of them. More are ids, which nobody types. */
export const MAX_COMPARED_ROWS = 100_000

const ADVICE = 'If they are the same, read the column with text().tidy(), and derive it with lower().'

/** A text without what people do not see as a difference. */
export function folded(text: string): string {
  return `lower(trim(regexp_replace(nfc_normalize(${text}), '[\\s\\p{Z}]+', ' ', 'g')))`
}

/** A query with a row for each value of a column that is written in several ways. */
function variantsIn(rows: string, column: string): string {
  const values = `SELECT DISTINCT value FROM (SELECT ${quoteName(column)} AS value FROM ${rows} LIMIT ${MAX_COMPARED_ROWS})`
  return `SELECT 1 FROM (${values}) GROUP BY ${folded('value')} HAVING count(*) > 1`
}

/** Watches the text keys of rows that are about to be merged into groups. One task counts in passing; several need a stage. */
export async function watchGroups(
  executor: Executor,
  rows: Fragment,
  given: readonly { column: string; name: string }[],
  { id, label }: { id: string; label: string },
): Promise<Fragment> {
  const keys = given.filter(({ column }) => rows.columns.some(({ name }) => name === column))
  if (keys.length === 0) return rows
  const warn = (name: string, count: number | string): void =>
    executor.note({
      kind: 'warning',
      step: id,
      count,
      message: () =>
        `${label}: some values of ${name} differ only in case, spaces or Unicode form, and were kept apart. ${ADVICE}`,
    })

  const [only, ...others] = rows.partitions
  if (only && others.length === 0) {
    const counters = keys.map(({ name }, at) => {
      const counter = `spellings_${id}_${at}_${name.replace(/\W/g, '_')}`
      warn(name, counter)
      return counter
    })
    const counts = keys.map(
      ({ column }, at) =>
        `(SELECT count(nextval('${counters[at]}')) FROM (${variantsIn('_assay_groups', column)})) >= 0`,
    )
    const sql = `WITH _assay_groups AS MATERIALIZED (${only.sql}) SELECT * FROM _assay_groups WHERE ${counts.join(' AND ')}`
    return {
      ...rows,
      stored: undefined,
      lineage: undefined,
      rows: undefined,
      partitions: [{ ...only, sql, counters: [...only.counters, ...counters] }],
    }
  }
  const all = merged(rows)
  if (
    sumOf(
      Object.values(all.views).flatMap(({ files }) => files),
      (file) => file.rows,
    ) > MAX_COMPARED_ROWS
  )
    return rows
  const counts = keys.map(
    ({ column }, at) => `(SELECT count(*) FROM (${variantsIn(`(${all.sql})`, column)})) AS key${at}`,
  )
  const partitions = [{ ...all, sql: `SELECT ${counts.join(', ')}` }]
  const [found] = await collect(executor, {
    columns: [],
    partitions,
    kind: 'Aggregate',
    trail: [...rows.trail, 'compare spellings'],
  })
  for (const [at, { name }] of keys.entries()) warn(name, Number(found?.[`key${at}`] ?? 0))
  return rows
}

/** Notes the warning for the unmatched rows of a join that a counter finds to match but for their spelling. */
export function watchJoin(executor: Executor, counter: string, { id, label }: { id: string; label: string }): void {
  const message = (): string =>
    `${label}: some keys found no match only because they differ in case, spaces or Unicode form. ${ADVICE}`
  executor.note({ kind: 'warning', step: id, count: counter, message })
}
