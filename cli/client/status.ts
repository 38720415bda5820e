import { readAwaited } from '../../engine/run/inputs.js'
import { findOverdue, type Overdue } from '../../engine/run/overdue.js'
import { readDetail } from '../../engine/run/request.js'
import { Fault } from '../../lake/fault.js'
import { layout } from '../../lake/layout.js'
import type { Lake } from '../../lake/object-store.js'
import {
  listRunIds,
  type RunRecord,
  readRunRecord,
  type StageRecord,
  type TaskMeasures,
  timeOfRun,
} from '../../lake/run-record.js'
import { suggest } from '../../plan/plan-error.js'
import { sumOf } from '../../plan/stages/sizing.js'
import { spanOf } from '../print/progress.js'
import { durationOf, printOutputs } from '../print/run-summary.js'
import { formatBytes, formatCount, formatDuration, formatTable, print, tell } from '../print/terminal.js'
import { pipelineName } from './load-pipeline.js'
import type { Runner } from './runner.js'

interface PipelineStatus {
  pipeline: string
  /** Why the files in bronze are not enough for a run. */
  awaiting: string | undefined
  /** Set if the feed has gone longer than `expectEvery` without a new file. */
  overdue: Overdue | undefined
  /** Why `--check` fails: the last run failed, a bad file is being skipped, or the feed is overdue. */
  problems: string[]
  /** Newest first. */
  runs: RunRecord[]
}

export interface LakeStatus {
  pipelines: PipelineStatus[]
  /** Folders in bronze that are no pipeline's. */
  otherFolders: string[]
}

async function statusOf({ lake }: Runner, pipeline: string, last: number): Promise<PipelineStatus> {
  // While a run is in progress, the one before it says how the pipeline stands.
  const ids = (await listRunIds(lake, pipeline)).slice(-Math.max(last, 2)).reverse()
  const found = await Promise.all(ids.map((runId) => readRunRecord(lake, { pipeline, runId })))
  const runs = found.filter((run) => run !== undefined)
  const ended = runs.find(({ status }) => status !== 'running')
  const overdue = runs[0] && (await findOverdue(lake, runs[0], ended))
  const bad = ended?.skipped?.filter(({ kind }) => kind === 'bad') ?? []
  const problems = [
    ...(ended?.status === 'failed' ? [`The latest run failed. ${causeOf(ended)}`] : []),
    ...bad.map(({ message }) => `A bad file is being skipped. ${message}`),
    ...(overdue ? [overdue.message] : []),
  ]
  return { pipeline, awaiting: await readAwaited(lake, pipeline), overdue, problems, runs: runs.slice(0, last) }
}

async function findRun({ lake }: Runner, pipelines: readonly string[], asked: string): Promise<RunRecord> {
  for (const pipeline of pipelines) {
    const ids = await listRunIds(lake, pipeline)
    const runId = asked === 'latest' ? ids.at(-1) : ids.find((id) => id === asked)
    const record = runId && (await readRunRecord(lake, { pipeline, runId }))
    if (record) return record
  }
  throw new Fault('usage', `There is no run "${asked}". \`assay status\` lists the runs.`)
}

/** One run, or the latest runs of one pipeline or of all. A run id alone is looked for in every pipeline. */
export async function findStatus(
  runner: Runner,
  argument: string | undefined,
  run: string | undefined,
  last: number,
): Promise<{ record: RunRecord } | LakeStatus> {
  const { bronze, silver } = runner.lake
  const real = [...new Set([...(runner.deployed?.pipelines ?? []), ...(await silver.folders(''))])].sort()
  const otherFolders = (await bronze.folders('')).filter((folder) => !real.includes(folder))
  const known = [...real, ...otherFolders]
  const onlyRun = argument !== undefined && !Number.isNaN(timeOfRun(argument))
  const name = argument === undefined || onlyRun ? undefined : await pipelineName(argument)
  if (name !== undefined && known.length > 0 && !known.includes(name)) {
    throw new Fault('usage', `The lake has no files or runs of "${name}". ${suggest(name, known)}`)
  }
  const pipelines = name === undefined ? real : known.filter((each) => each === name)
  // `inProgress` also records a run that died as failed, so that its status is right.
  await Promise.all(pipelines.map((pipeline) => runner.inProgress(pipeline)))
  const asked = onlyRun ? argument : run
  if (asked !== undefined) return { record: await findRun(runner, pipelines, asked) }
  return {
    pipelines: await Promise.all(pipelines.map((pipeline) => statusOf(runner, pipeline, last))),
    otherFolders: name === undefined ? otherFolders : [],
  }
}

function causeOf({ error }: RunRecord): string {
  return error ? `${error.stage ? `At ${error.stage}: ` : ''}${error.message}` : ''
}

function runRow(record: RunRecord): string[] {
  const { sources, skipped = [], unassigned, warnings } = record
  const read = sumOf(Object.values(sources), (source) => source.read)
  const quarantined = sumOf(Object.values(sources), ({ total }) => total.quarantined)
  const counts = [read, quarantined, skipped.length + unassigned.length, warnings.length].map(formatCount)
  return [record.runId, record.status, record.startedBy, durationOf(record), ...counts, causeOf(record)]
}

const RUN_COLUMNS = [
  'run',
  'status',
  'started by',
  'took',
  'read',
  'in quarantine',
  'skipped files',
  'warnings',
  'note',
]

export function printRuns({ lake, deployed }: Runner, { pipelines, otherFolders }: LakeStatus): void {
  if (pipelines.length + otherFolders.length === 0)
    print(`There are no files in ${lake.bronze.locate('')}, and no runs yet.`)
  for (const { pipeline, awaiting, problems, runs } of pipelines) {
    print(pipeline)
    if (awaiting) print(`Awaiting input. ${awaiting}`)
    print(runs.length > 0 ? formatTable(RUN_COLUMNS, runs.map(runRow)) : 'No runs yet.')
    for (const problem of problems) if (!awaiting || !problem.endsWith(awaiting)) print(problem)
    const latest = runs.find(({ status }) => status !== 'running')
    const isSaid = (warning: string): boolean =>
      latest?.skipped?.some(({ kind, message }) => kind === 'bad' && warning.endsWith(message)) === true
    for (const warning of latest?.warnings ?? []) if (!isSaid(warning)) print(`warning: ${warning}`)
    print()
  }
  const names = pipelines.map(({ pipeline }) => pipeline)
  for (const folder of otherFolders) {
    const cause = `no pipeline of that name ${deployed ? 'is deployed' : 'has run'}`
    const hint = names.length > 0 ? ` ${suggest(folder, names)}` : ''
    tell(
      `warning: Nothing reads the files in ${lake.bronze.locate(layout.bronze.files(folder))}, since ${cause}.${hint}`,
    )
  }
}

function stageRow(stage: StageRecord): string[] {
  const { kind, label, planned, tasks } = stage
  if (tasks.length < planned) return [kind, label, formatCount(planned), 'unfinished', '', '', '', '']
  const total = (measure: Exclude<keyof TaskMeasures, 'requests'>): number => sumOf(tasks, (task) => task[measure])
  const rows = [total('rowsRead'), total('rowsWritten')].map(formatCount)
  const bytes = [total('bytesRead'), total('bytesWritten')].map(formatBytes)
  return [kind, label, formatCount(planned), formatDuration(spanOf(stage)), ...rows, ...bytes]
}

function printSection(header: readonly string[], rows: readonly (readonly unknown[])[]): void {
  if (rows.length > 0) print(`\n${formatTable(header, rows)}`)
}

/** Prints a run's record as tables. */
export async function printRun(lake: Lake, record: RunRecord): Promise<void> {
  const { pipeline, runId, status, params, sources, joins, tables, stages } = record
  print(`${pipeline} ${runId}: ${status}${record.finishedAt ? ` after ${durationOf(record)}` : ''}`)
  const values = Object.entries(params).map(([name, value]) => `${name}=${value}`)
  print(`Started ${record.startedAt} by ${record.startedBy}${values.length > 0 ? `, with ${values.join(' ')}` : ''}`)
  if (record.error) print([causeOf(record), await readDetail(lake, record)].join('\n').replace(/\n\s+at .*|\n$/g, ''))
  for (const warning of record.warnings) print(`warning: ${warning}`)

  const counted = Object.entries(sources)
  printSection(
    ['source', 'files', 'read by this run', 'in all', 'kept', 'quarantined', 'dropped'],
    counted.map(([name, { files, fileCount = files.length, read, total }]) => [
      name,
      ...[fileCount, read, total.read, total.kept, total.quarantined, total.dropped].map(formatCount),
    ]),
  )
  printSection(
    ['source', 'rule', 'action', 'records'],
    counted.flatMap(([name, { total }]) =>
      total.rules.map(({ rule, action, rows }) => [name, rule, action, formatCount(rows)]),
    ),
  )
  printSection(
    ['join', 'strategy', 'unmatched rows', 'hot keys'],
    joins.map(({ label, strategy, unmatched, hotKeys }) => [label, strategy, formatCount(unmatched), hotKeys]),
  )
  printSection(
    ['table', 'version', 'rows', 'change'],
    Object.entries(tables).map(([name, { version, rows, change }]) => [name, version, formatCount(rows), change]),
  )
  printSection(['stage', 'steps', 'tasks', 'took', 'rows in', 'rows out', 'read', 'written'], stages.map(stageRow))
  if (record.outputs.length > 0) print()
  printOutputs(lake, record, (file) => layout.gold.run(record) + file)
}
