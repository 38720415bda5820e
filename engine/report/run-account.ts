import { MAX_LISTED_FILES, type RunRecord, type StageRecord } from '../../lake/run-record.js'
import { sumOf } from '../../plan/stages/sizing.js'
import { estimateCost, ownTasks, timesOf } from './cost.js'
import { counted, duration, rounded, size } from './format.js'
import { canvas, headings, html, type Markup, table, tiles } from './markup.js'
import type { RowCounts } from './row-counts.js'
import { stageGraph, timeline } from './timeline.js'

const MAX_FILES = 200
const MAX_STAGES = 500

const dollars = (amount: number): string => `$${rounded(amount, amount < 1 ? 4 : 2)}`
const retriesOf = (tasks: StageRecord['tasks']): number => sumOf(tasks, ({ attempt }) => attempt - 1)

/** The slowest task's time over the median task's. */
function skewOf({ tasks }: StageRecord): string {
  const times = tasks.map(({ milliseconds }) => Math.max(1, milliseconds)).sort((one, other) => one - other)
  const median = ((times[(times.length - 1) >> 1] ?? 1) + (times[times.length >> 1] ?? 1)) / 2
  return times.length > 1 ? `${rounded((times.at(-1) ?? 1) / median, 1)}×` : '–'
}

function summary(record: RunRecord, cost: number, counts: RowCounts): Markup {
  const tasks = ownTasks(record)
  const shuffles = ownTasks({ ...record, stages: record.stages.filter(({ kind }) => kind === 'Shuffle') })
  return tiles([
    ['Time', duration(timesOf(record).elapsed)],
    ['Tasks', rounded(tasks.length)],
    ['Retries', rounded(retriesOf(tasks))],
    ['Read by tasks', counts.bytes(sumOf(tasks, ({ bytesRead }) => bytesRead))],
    ['Rows shuffled', counts.write(sumOf(shuffles, ({ rowsWritten }) => rowsWritten))],
    ['Bytes shuffled', counts.bytes(sumOf(shuffles, ({ bytesWritten }) => bytesWritten))],
    ['Peak memory', size(tasks.reduce((most, task) => Math.max(most, task.peakMemoryBytes), 0))],
    ['Estimated AWS cost', dollars(cost)],
  ])
}

function stages(record: RunRecord, counts: RowCounts): Markup {
  if (record.stages.length === 0) return html`<p>Nothing had changed since the last run, so no stage had to run.</p>`
  const shown = record.stages.slice(0, MAX_STAGES)
  const graph = stageGraph(shown)
  const rows = shown.map((stage, at) => {
    const { kind, label, tasks } = stage
    const total = (field: Exclude<keyof StageRecord['tasks'][number], 'reused' | 'requests'>): number =>
      sumOf(tasks, (task) => task[field])
    const reused = tasks.filter((task) => task.reused).length
    return [
      graph[at] ?? '',
      html`<b>${at + 1}. ${kind}</b> ${label}${reused > 0 && html` <em>(${counted(reused, 'task')} reused)</em>`}`,
      rounded(tasks.length),
      duration(total('milliseconds')),
      html`${counts.write(total('rowsRead'))}<small>${counts.bytes(total('bytesRead'))}</small>`,
      html`${counts.write(total('rowsWritten'))}<small>${counts.bytes(total('bytesWritten'))}</small>`,
      skewOf(stage),
      rounded(retriesOf(tasks)),
    ]
  })
  const columns = headings(['', 'Stage'], ['Tasks', 'Task time', 'Rows in', 'Rows out', 'Skew', 'Retries'])
  const more = record.stages.length > shown.length && ` These are the first ${MAX_STAGES}; the run record has all.`
  return html`<figure><h3>Timeline</h3>${canvas(timeline(record), 'Chart: when each task ran')}
<figcaption>A bar for each task, numbered by its stage. One that was retried has a red outline.</figcaption></figure>
<h3>Stages</h3><div class="stages">${table(columns, rows)}</div>
<p class="note">Lines lead down from a stage to those that read its files. Skew is the slowest task's time over the median's.${more}</p>`
}

/** What each type of join does with a row that has no match. */
const UNMATCHED: Record<RunRecord['joins'][number]['type'], string> = {
  inner: 'left out',
  semi: 'left out',
  left: 'kept',
  full: 'kept',
  anti: 'kept',
}

function joins(record: RunRecord, counts: RowCounts): Markup | false {
  const rows = record.joins.map(({ label, type, strategy, unmatched, hotKeys }) => [
    label,
    type,
    strategy,
    unmatched > 0 ? html`${counts.write(unmatched)}<small>${UNMATCHED[type]}</small>` : '–',
    rounded(hotKeys),
  ])
  const columns = headings(['Join', 'Type', 'Strategy'], ['Rows with no match', 'Hot keys spread'])
  return rows.length > 0 && html`<h3>Joins</h3>${table(columns, rows)}`
}

function inputs({ sources }: RunRecord, counts: RowCounts): Markup {
  const files = Object.entries(sources).flatMap(([source, { files }]) => files.map((file) => ({ source, ...file })))
  const rows = files
    .slice(0, MAX_FILES)
    .map(({ source, name, tag, bytes, counts: own, scanned }) => [
      name,
      source,
      html`<code class="version">${tag}</code>`,
      scanned ? 'read' : 'reused',
      counts.bytes(bytes),
      own ? counts.write(own.read) : '–',
    ])
  const list = table(headings(['File', 'Source', 'Version', 'This run'], ['Size', 'Records']), rows)
  const all = sumOf(Object.values(sources), (source) => source.fileCount ?? source.files.length)
  if (all <= 20) return list
  const more =
    all > rows.length &&
    html`<p class="note">These are ${rounded(rows.length)} of them. The run's manifest in silver has all.</p>`
  const read = files.filter(({ scanned }) => scanned).length
  const isCut = Object.values(sources).some(
    ({ files, fileCount = 0 }) => files.length < fileCount && files.length === MAX_LISTED_FILES,
  )
  return html`<p>${counted(all, 'file')}, of which this run read ${isCut && 'at least '}${rounded(read)}.</p>
<details><summary>Show the files</summary>${list}${more}</details>`
}

function outputs(record: RunRecord, counts: RowCounts): Markup {
  const tables = Object.entries(record.tables).map(([name, { version, rows, change }]) => [
    name,
    `table, version\u00a0${version}`,
    change,
    counts.write(rows),
  ])
  const files = record.outputs.map(({ file, kind, reused, rows }) => [
    html`<a href="${encodeURIComponent(file)}">${file}</a>`,
    kind,
    reused ? 'reused' : 'made',
    rows === undefined ? '' : counts.write(rows),
  ])
  return table(headings(['Output', 'Kind', 'This run'], ['Rows']), [...tables, ...files])
}

/** The page's section on the run: its stages, inputs, outputs and estimated cost. */
export function runSection(record: RunRecord, counts: RowCounts): Markup {
  const lambdaMemory = Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE) || undefined
  const { items, total } = estimateCost(record, lambdaMemory)
  const costs = items.map((item) => [item.what, item.price, rounded(item.quantity), `$${item.dollars.toFixed(6)}`])
  const params = Object.entries(record.params).map(([name, value]) => html` <code>${name}=${String(value)}</code>`)
  return html`${record.stages.length > 0 && summary(record, total, counts)}${params.length > 0 && html`<p class="params">Parameters:${params}</p>`}
${record.usesToday && html`<p>The pipeline took <time>${record.today}</time> for the current date.</p>`}
${stages(record, counts)}${joins(record, counts)}
<h3>Inputs</h3>${inputs(record, counts)}
<h3>Outputs</h3>${outputs(record, counts)}
<h3>Estimated AWS cost</h3>
${table(headings(['Item', 'Price'], ['Quantity', 'Cost']), [...costs, [html`<b>Total</b>`, '', '', html`<b>$${total.toFixed(6)}</b>`]])}
<p class="note">${!lambdaMemory && 'This run was local and cost nothing; the estimate supposes that each task would take as long on Lambda. '}Prices
are AWS's list prices for us-east-1 on x86, without the free tier. S3 requests are the calls counted before this page was written.
Storage, logs and data transfer are left out.</p>`
}
