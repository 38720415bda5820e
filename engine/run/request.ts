import { z } from 'zod'
import { Fault } from '../../lake/fault.js'
import { layout, type RunRef } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import { uncounted } from '../../lake/requests.js'
import { runRecord } from '../../lake/run-record.js'
import { readRecord } from '../../lake/stored-record.js'
import { plan } from '../../plan/plan.js'
import { settings } from '../../plan/settings.js'

const request = runRecord.pick({ startedAt: true, startedBy: true, workspace: true }).extend({ plan, settings })

/** What a run was asked to do. */
export type RunRequest = z.infer<typeof request>

/** The keys that belong to one run alone, in `work`. */
export const runKeys = {
  request: (run: RunRef): string => `${layout.work.run(run)}request.json`,
  once: (run: RunRef, name: string): string => `${layout.work.run(run)}once/${encodeURIComponent(name)}.json`,
  faults: (run: RunRef): string => `${layout.work.run(run)}faults/`,
  badFiles: (run: RunRef): string => `${layout.work.run(run)}faults/bad-files/`,
  detail: (run: RunRef): string => `${layout.work.run(run)}detail.json`,
  outcome: (run: RunRef): string => `${layout.work.run(run)}outcome.json`,
}

/** Caches what `load` returns for the latest run of each lake, since a warm process serves one run many times. */
export function perRun<T>(load: (lake: Lake, run: RunRef) => Promise<T>): (lake: Lake, run: RunRef) => Promise<T> {
  const latest = new WeakMap<Lake, { runId: string; value: Promise<T> }>()
  return async (lake, run) => {
    const known = latest.get(uncounted(lake))
    const value = known?.runId === run.runId ? known.value : load(lake, run)
    latest.set(uncounted(lake), { runId: run.runId, value })
    return value.catch((error: unknown) => {
      latest.delete(uncounted(lake))
      throw error
    })
  }
}

/** Reads a record that an earlier step of the run must have written. */
export async function readWork<T>(lake: Lake, key: string, schema: z.ZodType<T>): Promise<T> {
  const found = await readRecord(lake.work, key, schema)
  if (!found) throw new Fault('system', `${lake.work.locate(key)} is gone, so the run cannot go on. Run again.`)
  return found.value
}

export const readRequest = perRun((lake, run) => readWork(lake, runKeys.request(run), request))

/** The detail of a run's failure. It may hold row values, so it is kept only in `work` and expires with it. */
export async function readDetail(lake: Lake, run: RunRef): Promise<string | undefined> {
  return (await readRecord(lake.work, runKeys.detail(run), z.object({ detail: z.string() })))?.value.detail
}

/** The value of `current_date` in a run. */
export function dayOf({ settings, startedAt }: RunRequest): string {
  return settings.today ?? startedAt.slice(0, 10)
}
