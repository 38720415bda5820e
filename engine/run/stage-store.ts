import pLimit from 'p-limit'
import { z } from 'zod'
import { layout } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import { taskMeasures } from '../../lake/run-record.js'
import { readRecord, writeRecord } from '../../lake/stored-record.js'
import { readWork } from './request.js'

/** A stage's task list is stored in pages of this many, so that a task reads only its own page. */
const TASKS_PER_PAGE = 32
const REQUESTS_AT_ONCE = 32

const page = z.object({ job: z.string(), label: z.string(), specs: z.array(z.unknown()) })
const receipt = z.object({ runId: z.string(), result: z.unknown(), measures: taskMeasures })
const summary = z.object({ receipts: z.array(receipt) })

/** The record that a task finished, with its result. Only the files that the result names are ever read. */
export type Receipt = z.infer<typeof receipt>

/** One stage's folder in `work`: its task list, its receipts and its data. */
export class StageStore {
  readonly prefix: string

  constructor(
    private readonly lake: Lake,
    pipeline: string,
    workspace: string,
    stage: string,
  ) {
    this.prefix = `${layout.work.run({ pipeline, runId: workspace })}${stage}/`
  }

  async writeTasks(job: string, label: string, specs: readonly unknown[]): Promise<void> {
    const pages = Array.from({ length: Math.ceil(specs.length / TASKS_PER_PAGE) }, (_, at) => at)
    const written = pages.length > 1 ? await this.#numbers('tasks') : new Set<number>()
    await pLimit(REQUESTS_AT_ONCE).map(
      pages.filter((at) => !written.has(at)),
      (at) => {
        const own = specs.slice(at * TASKS_PER_PAGE, (at + 1) * TASKS_PER_PAGE)
        return writeRecord(this.lake.work, this.#key('tasks', at), { job, label, specs: own })
      },
    )
  }

  async readTask(index: number): Promise<{ job: string; label: string; spec: unknown }> {
    const { job, label, specs } = await readWork(
      this.lake,
      this.#key('tasks', Math.floor(index / TASKS_PER_PAGE)),
      page,
    )
    return { job, label, spec: specs[index % TASKS_PER_PAGE] }
  }

  async hasReceipt(index: number): Promise<boolean> {
    return (await this.lake.work.head(this.#key('receipts', index))) !== undefined
  }

  /** Stores a task's receipt. If two attempts finish, the first receipt and its files win. */
  async writeReceipt(index: number, written: Receipt): Promise<void> {
    await writeRecord(this.lake.work, this.#key('receipts', index), written, 'absent')
  }

  /** The tasks that have no receipt yet. */
  async unfinished(tasks: number): Promise<number[]> {
    const finished = await this.#numbers('receipts')
    return [...Array(tasks).keys()].filter((index) => !finished.has(index))
  }

  /** All of the stage's receipts, or else which tasks still lack one. */
  async progress(tasks: number): Promise<{ receipts: Receipt[] } | { unfinished: number[] }> {
    // A large stage's receipts are also stored as one object, so that later replays need one read.
    const summarised = tasks > TASKS_PER_PAGE
    const summaryKey = `${this.prefix}receipts.json`
    const known = summarised ? await readRecord(this.lake.work, summaryKey, summary) : undefined
    if (known) return known.value

    const unfinished = await this.unfinished(tasks)
    if (unfinished.length > 0) return { unfinished }
    const receipts = await pLimit(REQUESTS_AT_ONCE).map(Array(tasks).keys(), (at) =>
      readWork(this.lake, this.#key('receipts', at), receipt),
    )
    if (summarised) await writeRecord(this.lake.work, summaryKey, { receipts })
    return { receipts }
  }

  #key(folder: string, number: number): string {
    return `${this.prefix}${folder}/${number}.json`
  }

  async #numbers(folder: string): Promise<Set<number>> {
    const prefix = `${this.prefix}${folder}/`
    return new Set((await this.lake.work.list(prefix)).map(({ key }) => Number.parseInt(key.slice(prefix.length), 10)))
  }
}
