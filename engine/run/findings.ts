// What a run learns of its steps' rows: each join's unmatched rows, and warnings. Reused rows keep what was learnt of them.
import type { RunRecord } from '../../lake/run-record.js'
import { ancestry } from '../../plan/plan.js'
import { fingerprintOf } from '../../plan/stages/executor.js'
import type { RunExecutor } from './run-executor.js'

type Findings = Required<Pick<RunRecord, 'joins' | 'stepWarnings'>>

export function findingsOf(executor: RunExecutor): Findings {
  const countOf = (count: number | string): number =>
    typeof count === 'number' ? count : (executor.counters.get(count) ?? 0)
  const found: Findings = { joins: [], stepWarnings: [] }
  const examined = new Set<string>()
  for (const decision of executor.decisions) {
    if (decision.kind !== 'join' && decision.kind !== 'warning') continue
    const fingerprint = fingerprintOf(executor.plan, executor, decision.step)
    examined.add(fingerprint)
    if (decision.kind === 'join') {
      const { label, type, strategy, hotKeys, filtered, unmatched } = decision
      found.joins.push({
        label,
        fingerprint,
        type,
        strategy,
        unmatched: typeof unmatched === 'object' ? unmatched.all - countOf(unmatched.matched) : countOf(unmatched),
        hotKeys,
        filtered,
      })
    } else if (countOf(decision.count) > 0) {
      found.stepWarnings.push({ fingerprint, message: decision.message(countOf(decision.count)) })
    }
  }
  const { joins = [], stepWarnings = [] } = executor.start.published ?? {}
  if (joins.length + stepWarnings.length === 0) return found
  const current = new Set(
    ancestry(
      executor.plan,
      executor.plan.outputs.map(({ input }) => input),
    ).map((id) => fingerprintOf(executor.plan, executor, id)),
  )
  const isReused = ({ fingerprint }: { fingerprint: string }): boolean =>
    current.has(fingerprint) && !examined.has(fingerprint)
  return {
    joins: [...found.joins, ...joins.filter(isReused)],
    stepWarnings: [...found.stepWarnings, ...stepWarnings.filter(isReused)],
  }
}

export function warningsOf({ joins, stepWarnings }: Findings): string[] {
  const losses = joins.filter(({ type, unmatched, filtered }) => type === 'inner' && unmatched > 0 && !filtered)
  return [
    ...stepWarnings.map(({ message }) => message),
    ...losses.map(
      ({ label, unmatched }) =>
        `${label}: ${unmatched.toLocaleString('en-US')} ${unmatched === 1 ? 'row' : 'rows'} had no match and went no further.`,
    ),
  ]
}
