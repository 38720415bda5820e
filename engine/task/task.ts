import type { RunRef } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import type { BronzeFile } from '../../lake/run-record.js'
import type { StoredFile } from '../../plan/dataset.js'
import type { Database } from './database.js'

/** What the machine grants one task. */
export interface Host {
  threads: number
  memoryBytes: number
  /** 1 unless the task is being retried. */
  attempt: number
  /** The run's value of `current_date`. */
  today?: string
  /** Gives a secret of `pseudonym()`, and names where it is kept. Without this, secrets are environment variables. */
  readSecret?: (name: string) => Promise<{ value: string; origin: string }>
  /** Takes a short line on how far a long task has come. It never holds row values. */
  progress?: (line: string) => void
}

/** What a job may use while it does one task. */
export interface Task {
  readonly lake: Lake
  readonly run: RunRef
  readonly host: Host
  /** The task's counts for the run record. `fetch` and `save` count bytes; the job counts rows. */
  readonly meter: { rowsRead: number; rowsWritten: number; bytesRead: number; bytesWritten: number }
  /** A new path in a folder that is removed when the task ends. */
  scratch(name: string): string
  /** A local path to the file. Given columns, only those of a Parquet file are sure to be there. */
  fetch(file: StoredFile, columns?: readonly string[]): Promise<string>
  /** The path of a bronze file, if the lake is a folder. The task fails if the file has changed by the time it ends. */
  bronzeInPlace(file: BronzeFile): Promise<string | undefined>
  /** Adds a check to run if the task fails. A Fault or BadFiles that it throws is taken for the cause. */
  onFailure(check: () => Promise<void>): void
  /** Moves a local file to a fresh key ending in `name`: below the stage's folder in `work`, or the given prefix. */
  save(path: string, name: string, to?: { zone: StoredFile['zone']; prefix: string }): Promise<StoredFile>
  /** The task's DuckDB, on one thread by default. It can reach only scratch paths and the files fetched so far. */
  database(threads?: number): Promise<Database>
}

/** Does one task. The spec and the result are JSON; the same spec gives the same rows, however often it runs. */
export type Job<Spec, Result> = (spec: Spec, task: Task) => Promise<Result>

/** A job's name in task lists, and the way to load its code. */
export interface LazyJob<Spec, Result> {
  name: string
  load(): Promise<Job<Spec, Result>>
}

type Loader = () => Promise<Job<never, unknown>>
type Lazy<Load> = Load extends () => Promise<Job<infer Spec, infer Result>> ? LazyJob<Spec, Result> : never

/** Names each job by its key. A job's code and libraries load when a task first needs them, so planning loads none. */
export function lazyJobs<Loaders extends Record<string, Loader>>(loaders: Loaders) {
  const jobs = Object.entries(loaders).map(([name, load]) => [name, { name, load }])
  return Object.fromEntries(jobs) as { [Name in keyof Loaders]: Lazy<Loaders[Name]> }
}
