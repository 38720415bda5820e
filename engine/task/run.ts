import type { RunRef } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import type { StageKind } from '../../lake/run-record.js'
import type { Dataset, StoredFile } from '../../plan/dataset.js'
import type { Settings } from '../../plan/settings.js'
import type { LazyJob } from './task.js'

export interface Stage<Spec, Result> {
  kind: StageKind
  /** Shown in progress and kept in the run record. It never holds row values. */
  label: string
  job: LazyJob<Spec, Result>
  tasks: readonly NoInfer<Spec>[]
  /** Set where the tasks spend long in JavaScript: a local run then gives each a thread of its own. */
  busy?: boolean
  /** Set for one short task that reads no upload. The replay then does it itself, which spares a wave. */
  brief?: boolean
}

/**
 * A run, as the code that decides its stages sees it.
 *
 * Every advance replays that code from the top. `stage` gives the results of a finished stage, and otherwise throws
 * Pending, which ends the replay with that stage's tasks as the next wave. So such code must be deterministic and
 * cheap, must let Pending through, and runs side by side only with `together`.
 */
export interface Run extends RunRef {
  readonly lake: Lake
  readonly settings: Settings
  /** The tasks' results, in order. A stage is known by its job and tasks: asked for twice, it runs once. */
  stage<Spec, Result>(stage: Stage<Spec, Result>): Promise<Result[]>
  /** Makes a JSON value the first time, and gives the same one in every later replay. */
  once<T>(name: string, make: () => Promise<T>): Promise<T>
  /** Adds a warning to the run record. It never holds row values. */
  warn(message: string): void
}

/** Carries out an operator step, in as many stages as it takes. */
export type Operator = (
  options: unknown,
  input: Dataset,
  run: Run,
) => Promise<{ results: Record<string, Dataset>; models?: Record<string, StoredFile> }>
