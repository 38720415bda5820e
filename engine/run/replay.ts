import { z } from 'zod'
import type { RunRef } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import { uncounted } from '../../lake/requests.js'
import type { StageRecord } from '../../lake/run-record.js'
import { readRecord, writeRecord } from '../../lake/stored-record.js'
import { digest } from '../../plan/digest.js'
import type { Settings } from '../../plan/settings.js'
import { RESULTS_REVISION } from '../../plan/stages/executor.js'
import { Pending } from '../../plan/together.js'
import type { Run, Stage } from '../task/run.js'
import { dayOf, perRun, type RunRequest, readWork, runKeys } from './request.js'
import { type Receipt, StageStore } from './stage-store.js'
import { work } from './work.js'

/** A stage that a replay reached and found unfinished. */
export interface PendingStage extends Pick<StageRecord, 'id' | 'kind' | 'label' | 'planned'> {
  unfinished: number[]
  busy: boolean
}

/** Finds stage ids in the file keys of a task's spec, to learn which stages it reads. */
const STAGE_ID = /\b[a-z]+-[0-9a-f]{20}(?=-\d+-)/g

const storedValue = z.object({ value: z.unknown() })

/** A per-process cache of a run's immutable state. It only saves reads: the store has all of it. */
const memoryOf = perRun(async () => ({
  receipts: new Map<string, Receipt[]>(),
  listed: new Set<string>(),
  values: new Map<string, unknown>(),
}))

/** One pass through a run's planning. Finished stages return their stored results; an unfinished one throws Pending. */
export class Replay implements Run {
  readonly pipeline: string
  readonly runId: string
  readonly settings: Settings
  readonly warnings = new Set<string>()
  readonly pending: PendingStage[] = []
  readonly #stages = new Map<string, { record: StageRecord; receipts: Promise<Receipt[]> }>()

  constructor(
    readonly lake: Lake,
    run: RunRef,
    readonly request: RunRequest,
  ) {
    this.pipeline = run.pipeline
    this.runId = run.runId
    this.settings = request.settings
  }

  /** The stages reached so far, in the order in which they began. */
  get stages(): StageRecord[] {
    const began = ({ tasks }: StageRecord): number =>
      tasks.reduce((first, task) => Math.min(first, task.started), Number.MAX_VALUE)
    return [...this.#stages.values()].map(({ record }) => record).sort((one, other) => began(one) - began(other))
  }

  async stage<Spec, Result>(stage: Stage<Spec, Result>): Promise<Result[]> {
    const { kind, label, job, tasks } = stage
    if (tasks.length === 0) return []
    const after = new Set<string>()
    const specs = tasks.map((spec) => {
      const json = JSON.stringify(spec)
      for (const [id] of json.matchAll(STAGE_ID)) if (this.#stages.has(id)) after.add(id)
      return digest(json)
    })
    // A Report stage writes into its run's own folder, so its id includes the run id and no other run reuses it.
    const id = `${kind.toLowerCase()}-${digest([RESULTS_REVISION, job.name, specs, dayOf(this.request), kind === 'Report' && this.runId])}`
    let known = this.#stages.get(id)
    if (!known) {
      const record = { id, kind, label, after: [...after], planned: tasks.length, tasks: [] }
      known = { record, receipts: this.#receipts(record, stage) }
      this.#stages.set(id, known)
    }
    // The cast is safe: the receipt holds this job's result.
    return (await known.receipts).map(({ result }) => result as Result)
  }

  async once<T>(name: string, make: () => Promise<T>): Promise<T> {
    const { values } = await memoryOf(this.lake, this)
    if (!values.has(name)) {
      const key = runKeys.once(this, name)
      if (!(await readRecord(this.lake.work, key, storedValue))) {
        await writeRecord(this.lake.work, key, { value: (await make()) ?? null }, 'absent')
      }
      values.set(name, (await readWork(this.lake, key, storedValue)).value)
    }
    // The cast is safe: the value is what `make` returned, in this replay or an earlier one.
    return values.get(name) as T
  }

  warn(message: string): void {
    this.warnings.add(message)
  }

  async #receipts<Spec, Result>(
    record: StageRecord,
    { job, tasks, busy = false, brief }: Stage<Spec, Result>,
  ): Promise<Receipt[]> {
    const { id, kind, label, planned } = record
    const memory = await memoryOf(this.lake, this)
    const store = new StageStore(this.lake, this.pipeline, this.request.workspace, id)
    const remembered = memory.receipts.get(id)
    let progress = remembered ? { receipts: remembered } : await store.progress(planned)
    if ('unfinished' in progress && !memory.listed.has(id)) {
      await store.writeTasks(job.name, label, tasks)
      memory.listed.add(id)
    }
    if ('unfinished' in progress && brief) {
      const host = { threads: 1, memoryBytes: this.settings.taskMemoryBytes, attempt: 1 }
      await work(uncounted(this.lake), this, { stage: id, index: 0 }, host)
      progress = await store.progress(planned)
    }
    if ('unfinished' in progress) {
      this.pending.push({ id, kind, label, planned, busy, unfinished: progress.unfinished })
      throw new Pending()
    }
    memory.receipts.set(id, progress.receipts)
    record.tasks = progress.receipts.map(({ runId, measures }) => ({ ...measures, reused: runId !== this.runId }))
    return progress.receipts
  }
}
