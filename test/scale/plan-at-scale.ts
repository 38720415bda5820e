// Plans a run over a made-up listing, with tasks that only pretend, and prints what it would ask of AWS.
// It is a process of its own so that its heap can be capped: plan-at-scale <shape> <files> <bytes each> <folder>

import { advance } from '../../engine/run/advance.js'
import type { PendingStage } from '../../engine/run/replay.js'
import { StageStore } from '../../engine/run/stage-store.js'
import { work } from '../../engine/run/work.js'
import { count, integer, pipeline, type Rows, text } from '../../index.js'
import { layout } from '../../lake/layout.js'
import type { Lake, ReadCondition } from '../../lake/object-store.js'
import { openFolderLake } from '../../lake/open-lake.js'
import { readRunRecord } from '../../lake/run-record.js'
import { csvHeader } from '../../plan/csv-line.js'
import type { Query } from '../../plan/query.js'
import { nextState } from '../../statemachine/limits.js'
import { hookedLake } from '../engine/run/support/hooked-lake.js'
import { begin } from '../support/test-lake.js'

const [shape, fileCount, fileBytes, folder] = process.argv.slice(2).map((word) => Number(word) || word)
const ROW_BYTES = 100
const HEAD = Buffer.from(`patient,minutes\n${`${'p'.repeat(ROW_BYTES - 4)},12\n`.repeat(20_000)}`)
const GROUPS = 500

const SHAPES: Record<string, (visits: Rows) => unknown> = {
  aggregate: (visits) => visits.silver('visits').groupBy('minutes').aggregate({ n: count() }).report('r'),
  shuffle: (visits) =>
    visits
      .groupBy('patient')
      .sql('select *, sum(minutes) over (partition by patient) from input')
      .limit(10)
      .report('r'),
  top: (visits) => visits.groupBy().sql('from input order by minutes limit 10').report('r'),
}

const listing = Array.from({ length: Number(fileCount) }, (_, at) => ({
  key: `p/2026/visits-${String(at).padStart(6, '0')}.csv`,
  bytes: Number(fileBytes),
  tag: `"${String(at).padStart(32, '0')}"`,
  modified: 0,
}))
const stored = openFolderLake(String(folder))
const bytesOf = ({ range }: ReadCondition = {}) => HEAD.subarray(range?.start, range?.end)
const bronze = {
  ...stored.bronze,
  path: () => undefined,
  list: async () => listing,
  get: async (_: string, condition?: ReadCondition) => ({ body: bytesOf(condition), tag: condition?.tag ?? '' }),
  async *stream(_: string, condition?: ReadCondition) {
    yield bytesOf(condition)
  },
}

/** Work is kept in buffers, which are quick and lie outside the capped heap. */
const objects = new Map<string, Buffer>()
const inMemory = {
  ...stored.work,
  path: () => undefined,
  get: async (key: string) => (objects.has(key) ? { body: objects.get(key) as Buffer, tag: 'tag' } : undefined),
  put: async (key: string, body: string) => objects.set(key, Buffer.from(body)) && 'tag',
  list: async (prefix: string) => [...objects.keys()].filter((key) => key.startsWith(prefix)).map((key) => ({ key })),
}
const lake = { ...stored, bronze, work: inMemory } as Lake
const found = {
  tasks: 0,
  waves: 0,
  stateBytes: 0,
  historyEvents: 0,
  requestsPerAdvance: 0,
  bronzeRequests: 0,
  shuffleObjects: 0,
  /** The tasks' requests for rows: one for each object written, and one for each file or range read. */
  dataWrites: 0,
  dataReads: 0,
  /** The most requests of a Plan call between two waves of one stage. */
  requestsWithinStage: 0,
  filesPerTask: 0,
}
const note = (measure: keyof typeof found, value: number) =>
  Object.assign(found, { [measure]: Math.max(found[measure], value) })

function pretendQuery({ scan, views, sql, sink }: Query, key: string) {
  const files = Object.values(views).flatMap((view) => view.files)
  note('filesPerTask', files.length)
  const read =
    Math.ceil((scan?.split.bytes ?? 0) / ROW_BYTES) +
    files.reduce((all, { rows, slice }) => all + (slice ? slice.to - slice.from : rows), 0)
  const rows = Math.min(read, sql.includes('LIMIT') ? 10 : sql.includes('GROUP BY') ? GROUPS : read)
  const file = (name: string, share: number) => ({
    zone: 'work',
    key: `${key}-${name}`,
    rows: Math.ceil(share),
    bytes: Math.ceil(500 + (share * ROW_BYTES) / 4),
  })
  const partitions = sink.kind === 'partitions' ? Number(/% (\d+)\)::BIGINT AS _assay_part/.exec(sql)?.[1]) : 0
  const objects = sink.kind === 'partitions' && sink.packed ? 1 : partitions
  found.shuffleObjects += objects
  found.dataWrites += objects || 1
  found.dataReads += files.length + (scan?.split.fileIds.length ?? 0)
  const counted = { read: 1, kept: 1, quarantined: 0, dropped: 0, rules: [] }
  return {
    files: partitions
      ? Array.from({ length: partitions }, (_, part) => ({ ...file(`${part}.rows.parquet`, rows / partitions), part }))
      : [file('0a1b2c3d.rows.parquet', rows)],
    values: [],
    counters: {},
    scan: scan && { counts: Object.fromEntries(scan.split.fileIds.map((id) => [id, counted])), warnings: [] },
  }
}

/** The page is really drawn, so its report must be there. */
async function emptyReport({ file, header }) {
  const [key, body] = [layout.gold.run(run) + file, `${csvHeader(header)}\n`]
  await lake.gold.put(key, body)
  return { zone: 'gold', key, bytes: body.length, rows: 0 }
}

function pretendBoundaries({ ranges }: { ranges: { start: number; end: number }[] }) {
  return ranges.map(({ start, end }) => [
    { start, bytes: end - start, lines: 1, records: 0, sawQuote: false, tally: {} },
  ])
}

const visits = pipeline('p', {}, (declared) => {
  SHAPES[shape](declared.source('visits', { files: '*.csv', columns: { patient: text(), minutes: integer() } }))
})
const run = await begin(lake, visits, { settings: { workers: 1000, taskMemoryBytes: 2 ** 31 } })

async function* tasksIn(pages: string[]) {
  for (const key of pages) {
    const { job, specs } = JSON.parse(String((await lake.work.get(key))?.body))
    for (const spec of specs) yield { job, spec }
  }
}

async function finish({ id }: PendingStage, afterOneWave = async () => {}) {
  const store = new StageStore(lake, 'p', run.runId, id)
  const measures = {
    started: 0,
    milliseconds: 0,
    attempt: 1,
    rowsRead: 0,
    rowsWritten: 0,
    bytesRead: 0,
    bytesWritten: 0,
    peakMemoryBytes: 0,
  }
  const pages = (await lake.work.list(`${store.prefix}tasks/`)).map((_, at) => `${store.prefix}tasks/${at}.json`)
  let index = -1
  for await (const { job, spec } of tasksIn(pages)) {
    index++
    if (index === 1000) await afterOneWave()
    if (job === 'inspect') await work(lake, run, { stage: id, index }, { threads: 1, memoryBytes: 2 ** 30, attempt: 1 })
    else {
      const result =
        job === 'query'
          ? pretendQuery(spec as Query, `${store.prefix}${id}-${index}`)
          : job === 'findBoundaries'
            ? pretendBoundaries(spec as never)
            : job === 'digestFiles'
              ? spec.map(({ id }) => id)
              : []
      if (job === 'query' && spec.sink.kind === 'report') result.files = [await emptyReport(spec.sink)]
      await store.writeReceipt(index, { runId: run.runId, result, measures })
    }
  }
}

let position = { run, part: 1, events: 0 }
let requests = 0
const counting = hookedLake(lake, ({ zone, perform }) => {
  requests++
  if (zone === 'bronze') found.bronzeRequests++
  return perform()
})
for (;;) {
  requests = 0
  const step = await advance(counting, run)
  note('requestsPerAdvance', requests)
  if (!('tasks' in step)) break
  // To save time all that could run is finished at once, and the waves that it would have taken are counted.
  const tasks = step.stages.reduce((all, { unfinished }) => all + unfinished.length, 0)
  found.tasks += tasks
  for (let left = tasks; left > 0; found.waves++) {
    const state = nextState(position, { ...step, tasks: step.tasks.slice(0, left) })
    note('stateBytes', JSON.stringify(state).length)
    note('historyEvents', state.events)
    position = 'tasks' in state ? { ...position, events: state.events } : { run, part: position.part + 1, events: 0 }
    if ('tasks' in state) left -= state.tasks.length
  }
  const afterOneWave = async () => {
    requests = 0
    const { tasks } = await advance(counting, run)
    note('requestsWithinStage', requests)
    if (tasks[0].index !== 1000) throw new Error('The second wave does not begin where the first ended.')
  }
  for (const stage of step.stages) await finish(stage, step.stages.length === 1 ? afterOneWave : undefined)
}
const record = await readRunRecord(lake, run)
console.log(JSON.stringify({ ...found, error: record?.error, reports: record?.outputs.map(({ file }) => file) }))
