import { z } from 'zod'
import { Fault } from '../../lake/fault.js'
import type { RunRef } from '../../lake/layout.js'
import { type Lake, ObjectChanged } from '../../lake/object-store.js'
import { countRequests } from '../../lake/requests.js'
import { failure } from '../../lake/run-record.js'
import { writeRecord } from '../../lake/stored-record.js'
import { digest } from '../../plan/digest.js'
import { BadFiles, badFile } from '../task/bad-files.js'
import { faultOf } from '../task/database.js'
import type { Host, Task } from '../task/task.js'
import { TaskContext } from '../task/task-context.js'
import { loadJob } from './jobs.js'
import { dayOf, readRequest, runKeys } from './request.js'
import { StageStore } from './stage-store.js'

/** Names one task of a run. */
export interface TaskRef {
  stage: string
  index: number
}

export const storedFault = failure.extend({ detail: z.string().optional() })

/** The Fault behind an error that a retry cannot fix, or undefined if a retry might help. */
export function permanentFault(error: unknown): Fault | undefined {
  return error instanceof ObjectChanged ? new Fault('system', error.message) : faultOf(error)
}

export const storedBadFiles = z.object({ files: z.array(badFile) })

/** Stores bad files, for every later `advance` of the run to plan without. */
export async function noteBadFiles(lake: Lake, run: RunRef, { files }: BadFiles): Promise<void> {
  await writeRecord(lake.work, `${runKeys.badFiles(run)}${digest(files)}.json`, { files })
}

async function doJob(name: string, spec: unknown, task: TaskContext): Promise<unknown> {
  const job = await loadJob(name)
  try {
    return await job(spec, task satisfies Task)
  } catch (error) {
    throw await task.causeOf(error)
  } finally {
    // If a bronze file changed during the task, that error replaces any other, since it is the cause.
    await task.verifyBronze()
  }
}

/**
 * Runs one task, stores its receipt and returns true. On a Fault, it stores that for the next `advance` and returns
 * false. Bad files that may be skipped are stored in place of a receipt. Any other error is thrown, so that the task is retried.
 */
export async function work(given: Lake, run: RunRef, { stage, index }: TaskRef, host: Host): Promise<boolean> {
  const requests = { reads: 0, writes: 0 }
  const lake = countRequests(given, requests)
  const request = await readRequest(lake, run)
  const store = new StageStore(lake, run.pipeline, request.workspace, stage)
  if (await store.hasReceipt(index)) return true
  const started = Date.now()
  const { job, label, spec } = await store.readTask(index)
  const task = await TaskContext.open(
    lake,
    run,
    { ...host, today: dayOf(request) },
    { stage, index, prefix: store.prefix },
  )
  let result: unknown
  try {
    result = await doJob(job, spec, task).finally(() => task.close())
  } catch (error) {
    if (error instanceof BadFiles) {
      await noteBadFiles(lake, run, error)
      return true
    }
    const fault = permanentFault(error)
    if (!fault) throw error
    const { kind, message, detail } = fault
    const key = `${runKeys.faults(run)}${stage}-${String(index).padStart(7, '0')}.json`
    await writeRecord(lake.work, key, { kind, message, detail, stage: label })
    return false
  }
  const peakMemoryBytes = process.resourceUsage().maxRSS * 1024
  const measures = {
    ...task.meter,
    started,
    milliseconds: Date.now() - started,
    attempt: host.attempt,
    peakMemoryBytes,
    // The receipt is one more write.
    requests: { reads: requests.reads + task.filesReadInPlace, writes: requests.writes + 1 },
  }
  await store.writeReceipt(index, { runId: run.runId, result, measures })
  return true
}
