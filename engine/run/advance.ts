import { Fault } from '../../lake/fault.js'
import type { RunRef } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import { countRequests } from '../../lake/requests.js'
import {
  type Failure,
  type RunRecord,
  readRunRecord,
  STAGE_KINDS,
  type StageKind,
  writeRunRecord,
} from '../../lake/run-record.js'
import { writeRecord } from '../../lake/stored-record.js'
import { PlanError } from '../../plan/plan-error.js'
import { Pending } from '../../plan/together.js'
import { BadFiles } from '../task/bad-files.js'
import { blankRecord } from './begin.js'
import { execute, summarise } from './execute.js'
import { discardReports, failRun } from './fail.js'
import { renewLease } from './lease.js'
import { datedPlan } from './outputs.js'
import { type PendingStage, Replay } from './replay.js'
import { readRequest, readWork, runKeys } from './request.js'
import { StageStore } from './stage-store.js'
import { noteBadFiles, permanentFault, storedBadFiles, storedFault, type TaskRef } from './work.js'

/** The most tasks in one wave. Their ids must fit in the 256 KB that Step Functions allows a state. */
const MAX_WAVE = 1000

export type NextAction =
  /** `tasks` are the next wave, for the Map state `next`. `stages` is every stage that is ready to run. */
  { next: StageKind; tasks: TaskRef[]; stages: PendingStage[] } | { next: 'Publish' } | { next: 'Failed' }

/**
 * Stages of all kinds share a wave, except that images have a function of their own. The wave is named for the kind that
 * is furthest along, and is a Report only if it holds nothing else. A run's first wave is of one kind, so that its Scan shows.
 */
function waveOf(pending: readonly PendingStage[], isFirst = false): NextAction {
  const stages = pending.toSorted(
    (one, other) => STAGE_KINDS.indexOf(one.kind) - STAGE_KINDS.indexOf(other.kind) || one.id.localeCompare(other.id),
  )
  const others = stages.filter(({ kind }) => (isFirst ? kind === stages[0]?.kind : kind !== 'Images'))
  const tasks = (others.length > 0 ? others : stages)
    .flatMap(({ id, kind, unfinished }) => unfinished.map((index) => ({ stage: id, index, kind })))
    .slice(0, MAX_WAVE)
  const next = (tasks.findLast(({ kind }) => kind !== 'Report') ?? tasks[0])?.kind
  if (!next) throw new Error('A replay stopped at no stage.')
  return { next, tasks: tasks.map(({ stage, index }) => ({ stage, index })), stages }
}

async function fail(lake: Lake, run: RunRef, failure: Failure & { detail?: string | undefined }): Promise<NextAction> {
  await discardReports(lake, run)
  await failRun(lake, run, failure, failure.detail)
  return { next: 'Failed' }
}

/** The stages that the last replay stopped at, if one of them takes several waves and none has finished since. */
async function stillPending(lake: Lake, record: RunRecord): Promise<PendingStage[] | undefined> {
  const stages = record.stages.filter(({ planned, tasks }) => tasks.length < planned)
  if (stages.every(({ planned }) => planned <= MAX_WAVE)) return undefined
  const pending = await Promise.all(
    stages.map(async ({ id, kind, label, planned }) => {
      const unfinished = await new StageStore(lake, record.pipeline, record.workspace, id).unfinished(planned)
      return { id, kind, label, planned, unfinished, busy: true }
    }),
  )
  return pending.every(({ unfinished }) => unfinished.length > 0) ? pending : undefined
}

/** Replays a run over its finished tasks and returns what to do next. It is safe to repeat, from any process. */
export async function advance(given: Lake, run: RunRef): Promise<NextAction> {
  const requests = { reads: 0, writes: 0 }
  const lake = countRequests(given, requests)
  const [before, faults] = await Promise.all([readRunRecord(lake, run), lake.work.list(runKeys.faults(run))])
  if (before?.status !== 'running') return { next: before?.status === 'succeeded' ? 'Publish' : 'Failed' }
  const fault = faults.find(({ key }) => !key.startsWith(runKeys.badFiles(run)))
  if (fault) return fail(lake, run, await readWork(lake, fault.key, storedFault))
  const bad = await Promise.all(faults.map(async ({ key }) => (await readWork(lake, key, storedBadFiles)).files))
  requests.reads += before.requests?.reads ?? 0
  requests.writes += before.requests?.writes ?? 0

  const known = bad.length === 0 ? await stillPending(lake, before) : undefined
  if (known) {
    await renewLease(lake, run)
    await writeRunRecord(lake, { ...before, waves: before.waves + 1, requests })
    return waveOf(known)
  }

  const request = await readRequest(lake, run)
  const plan = await datedPlan(lake, run)
  const replay = new Replay(lake, run, { ...request, plan })
  const record = { ...blankRecord(run, request), usesToday: plan !== request.plan, waves: before.waves, requests }
  const [executed] = await Promise.allSettled([execute(replay, record, bad.flat())])
  const error: unknown = executed.status === 'rejected' ? executed.reason : undefined
  if (error instanceof BadFiles) {
    await noteBadFiles(lake, run, error)
    return advance(given, run)
  }
  const permanent =
    error instanceof PlanError ? new Fault('pipeline', error.message, error.detail) : permanentFault(error)
  if (error && !permanent && !(error instanceof Pending)) throw error

  await renewLease(lake, run)
  await writeRunRecord(lake, summarise(replay, { ...record, waves: record.waves + (error instanceof Pending ? 1 : 0) }))
  if (permanent) {
    const { kind, message, detail } = permanent
    const stage = kind === 'input' || kind === 'quality' ? 'checking the input' : 'planning'
    return fail(lake, run, { kind, message, detail, stage })
  }
  if (executed.status === 'rejected') return waveOf(replay.pending, before.waves === 0)
  await writeRecord(lake.work, runKeys.outcome(run), executed.value)
  return { next: 'Publish' }
}
