import { boundsOf, type Dataset } from '../../plan/dataset.js'
import type { Plan } from '../../plan/plan.js'
import { sourcesOf } from '../../plan/plan.js'
import type { QueryResult, QueryStage, Split } from '../../plan/query.js'
import type { Settings } from '../../plan/settings.js'
import type { SourceDefinition } from '../../plan/source.js'
import {
  type Decision,
  definitionOf,
  type Executor,
  type OperatorOutput,
  type TableState,
} from '../../plan/stages/executor.js'
import { sumOf } from '../../plan/stages/sizing.js'
import type { StepOf } from '../../plan/step.js'
import { keptCounterOf } from '../../plan/steps/one-per-key.js'
import { together } from '../../plan/together.js'
import { binder } from '../sql/binder.js'
import { type BadFile, BadFiles } from '../task/bad-files.js'
import type { Scan } from '../task/reader.js'
import { DEFINITION_PROPERTY } from './commit.js'
import type { Listing } from './inputs.js'
import { loadOperator, loadReader, sqlJobs } from './jobs.js'
import type { Replay } from './replay.js'
import { type Marks, withMarks } from './secrets.js'
import { selectFiles } from './select-files.js'
import { SourceCounts } from './source-counts.js'
import type { StartState } from './start-state.js'

/** A stage that scans at least this many bytes is worth running on worker threads. */
const BUSY_BYTES = 32 * 2 ** 20

/** What a run has learnt before it plans any scan. `found` are the bad files that it has met so far. */
interface Learnt {
  listing: Listing
  start: StartState
  found: readonly BadFile[]
  marks: Marks
}

/** The planner's Executor for a real run. It runs the stages and collects their counts. */
export class RunExecutor implements Executor {
  readonly binder = binder
  readonly settings: Settings
  readonly decisions: Decision[] = []
  readonly counters = new Map<string, number>()

  private constructor(
    readonly replay: Replay,
    /** The plan as it is cut into stages. */
    readonly plan: Plan,
    readonly start: StartState,
    readonly sourceCounts: ReadonlyMap<string, SourceCounts>,
  ) {
    this.settings = replay.settings
  }

  /** An executor over the files that count. */
  static async for(replay: Replay, plan: Plan, { listing, start, found, marks }: Learnt) {
    const sources = Object.entries(withMarks(replay.request.plan, marks).steps).flatMap(([id, step]) =>
      step.kind === 'source' ? [{ definition: definitionOf(id), source: step.source }] : [],
    )
    const counts = sources.map(async ({ definition, source }) => {
      const own = new Set(start.assignment.sources[source.name])
      const before = start.manifest?.sources[source.name]
      const known = before?.definition === definition && !replay.settings.full ? before.files : []
      const assigned = listing.files.filter(({ id }) => own.has(id))
      const selection = await selectFiles(replay, start, source, { assigned, known, found })
      return [source.name, new SourceCounts(definition, source, selection, known, start)] as const
    })
    return new RunExecutor(replay, withMarks(plan, marks), start, new Map(await together(counts)))
  }

  inputs(source: string): { files: readonly string[]; uncounted: ReadonlySet<string> } {
    const { fileIds, uncounted } = this.#countsOf(source)
    return { files: fileIds, uncounted }
  }

  table(name: string): TableState | undefined {
    const snapshot = this.start.tables.get(name)
    if (!snapshot) return undefined
    const files = snapshot.files.map(({ key, bytes, rows, origins, stats }) => ({
      zone: 'silver' as const,
      key,
      bytes,
      rows,
      origins,
      bounds: boundsOf(snapshot.columns, (column) => ({
        min: stats.minValues[column],
        max: stats.maxValues[column],
        nulls: stats.nullCount[column],
      })),
    }))
    return { definition: snapshot.properties[DEFINITION_PROPERTY], columns: snapshot.columns, files }
  }

  async split(source: SourceDefinition, fileIds: readonly string[]): Promise<Split[]> {
    const wanted = new Set(fileIds)
    const counts = this.#countsOf(source.name)
    const files = counts.files.filter(({ id }) => wanted.has(id))
    const alike = sourcesOf(this.replay.request.plan).filter(({ reader }) => reader === source.reader)
    const splits =
      files.length > 0 ? await (await loadReader(source.reader)).split(source, files, this.replay, alike) : []
    return splits.map((split): Scan['split'] => ({ ...split, replaced: counts.samplesReplacedBy(split.fileIds) }))
  }

  async query({ kind, label, queries }: QueryStage): Promise<QueryResult[]> {
    const busy = sumOf(queries, ({ scan }) => scan?.split.bytes ?? 0) >= BUSY_BYTES
    const results = await this.replay.stage({ kind, label, job: sqlJobs.query, tasks: queries, busy })
    for (const [at, { scan, counters }] of results.entries()) {
      const source = queries[at]?.scan?.source.name
      if (scan && source) this.#countsOf(source).addScan(scan)
      for (const warning of scan?.warnings ?? []) this.replay.warn(warning)
      for (const [name, rows] of Object.entries(counters))
        this.counters.set(name, rows + (this.counters.get(name) ?? 0))
    }
    // No later stage may read the rows of a file that is to be skipped.
    const skipping = new Set(
      queries.flatMap(({ scan }) => (scan?.source.onBadFile === 'skip' ? [scan.source.name] : [])),
    )
    const bad = [...skipping].flatMap((source) => this.#countsOf(source).mostlyUnreadable)
    if (bad.length > 0) throw new BadFiles(bad)
    return results
  }

  async operate({ operator, options }: StepOf<'operator'>, input: Dataset): Promise<OperatorOutput> {
    return (await loadOperator(operator))(options, input, this.replay)
  }

  note(decision: Decision): void {
    if (decision.kind === 'duplicates') {
      const counts = this.#countsOf(decision.source)
      counts.chosen = { all: decision.kept, read: this.counters.get(keptCounterOf(counts.source)) ?? 0 }
    }
    this.decisions.push(decision)
  }

  #countsOf(source: string): SourceCounts {
    const counts = this.sourceCounts.get(source)
    if (!counts) throw new Error(`The plan has no source ${source}.`)
    return counts
  }
}
