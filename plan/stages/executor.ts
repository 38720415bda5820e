import type { Binder } from '../binding/syntax.js'
import type { Column, DataFile, Dataset, StoredFile } from '../dataset.js'
import { digest } from '../digest.js'
import { type Plan, sourcesOf } from '../plan.js'
import type { QueryResult, QueryStage, Split } from '../query.js'
import type { Settings } from '../settings.js'
import type { SourceDefinition } from '../source.js'
import type { StepOf } from '../step.js'

/** A silver table as a run finds it. */
export interface TableState {
  definition: string | undefined
  columns: readonly Column[]
  files: readonly DataFile[]
}

/** What a run will commit to a table. */
export interface TableChange {
  name: string
  definition: string
  clusterBy: readonly string[]
  columns: readonly Column[]
  keep: readonly DataFile[]
  add: readonly DataFile[]
  rebuilt: boolean
}

/** Something that the planner chose or learned, for the run record and `assay explain`. */
export type Decision =
  | { kind: 'table'; change: TableChange }
  | { kind: 'duplicates'; source: string; kept: number }
  | { kind: 'columns'; of: string; read: string[]; pruned: string[] }
  | { kind: 'shuffle'; keys: readonly string[]; partitions: number }
  /** How a part of a query is divided among tasks, or why it is not. */
  | { kind: 'sql'; label: string; how: string }
  /** A warning about a step's rows, given if `count`, or the counter of that name, is above zero. */
  | { kind: 'warning'; step: string; count: number | string; message(count: number): string }
  | { kind: 'shared'; label: string; readers: number }
  | {
      kind: 'join'
      step: string
      label: string
      type: StepOf<'join'>['type']
      strategy: 'broadcast' | 'shuffle'
      reason: string
      hotKeys: number
      /** Whether the pipeline itself filtered the right side. */
      filtered: boolean
      /** The left rows with no partner: a number, the counter that the join's queries keep, or all but those that it counts. */
      unmatched: number | string | { all: number; matched: string }
    }

export interface OperatorOutput {
  results: Record<string, Dataset>
  models?: Record<string, StoredFile>
}

/** What the planner runs its stages through: a real run, or the dry run of `assay explain`. */
export interface Executor {
  readonly binder: Binder
  readonly settings: Settings
  /** The ids of a source's files, and of those among them that no published run has counted. */
  inputs(source: string): { files: readonly string[]; uncounted: ReadonlySet<string> }
  table(name: string): TableState | undefined
  split(source: SourceDefinition, fileIds: readonly string[]): Promise<Split[]>
  /** Rejects with Pending until the stage has finished. */
  query(stage: QueryStage): Promise<QueryResult[]>
  operate(step: StepOf<'operator'>, input: Dataset): Promise<OperatorOutput>
  note(decision: Decision): void
}

/** Raise this when a fix changes what some plan gives, so that nothing made before the fix is reused. */
export const RESULTS_REVISION = 2

/** Stands for what a step is, whatever its files. */
export function definitionOf(id: string): string {
  return digest([RESULTS_REVISION, id])
}

/** Stands for a step's rows: what it is, and the files that it is made from. */
export function fingerprintOf(plan: Pick<Plan, 'steps'>, executor: Pick<Executor, 'inputs'>, id: string): string {
  return digest([definitionOf(id), sourcesOf(plan, [id]).map(({ name }) => executor.inputs(name).files)])
}
