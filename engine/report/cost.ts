import type { RunRecord, StageRecord } from '../../lake/run-record.js'
import { sumOf } from '../../plan/stages/sizing.js'

/** List prices in US dollars for us-east-1, on x86, without the free tier. */
export const PRICES = {
  gbSecond: 0.0000166667,
  call: 0.0000002,
  transition: 0.000025,
  write: 0.000005,
  read: 0.0000004,
}

/** The default `memorySize` of a DataLake. */
const DEFAULT_MEMORY_MB = 3008

interface CostItem {
  what: string
  quantity: number
  price: string
  dollars: number
}

type TaskRecord = StageRecord['tasks'][number]

/** The tasks that this run executed, without those reused from an earlier run. */
export function ownTasks({ stages }: RunRecord): TaskRecord[] {
  return stages.flatMap(({ tasks }) => tasks).filter(({ reused }) => !reused)
}

/** The milliseconds from a run's start to the end of its last task, and how many of them had no task running. */
export function timesOf(record: RunRecord): { elapsed: number; between: number } {
  const start = Date.parse(record.startedAt)
  let reached = start
  let between = 0
  for (const { started, milliseconds } of ownTasks(record).sort((one, other) => one.started - other.started)) {
    between += Math.max(0, started - reached)
    reached = Math.max(reached, started + milliseconds)
  }
  return { elapsed: reached - start, between }
}

/** What the run would cost on AWS if every task took as long there. Time between tasks is billed as planning. */
export function estimateCost(record: RunRecord, memoryMb = DEFAULT_MEMORY_MB): { items: CostItem[]; total: number } {
  const tasks = ownTasks(record)
  const { waves } = record
  const attempts = sumOf(tasks, ({ attempt }) => attempt)
  const seconds = (sumOf(tasks, (task) => task.milliseconds * task.attempt) + timesOf(record).between) / 1000
  const requests = (kind: 'writes' | 'reads'): number =>
    sumOf([record, ...tasks], ({ requests }) => requests?.[kind] ?? 0)
  const item = (what: string, quantity: number, each: number, per: 1 | 1000 | 1_000_000): CostItem => {
    const unit = { 1: 'each', 1000: 'a thousand', 1000000: 'a million' }[per]
    const amount = per === 1 ? each.toFixed(10) : (each * per).toFixed(4).replace(/0{1,2}$/, '')
    return { what, quantity, price: `$${amount} ${unit}`, dollars: quantity * each }
  }
  // A wave passes through Plan, a Choice and a Map. A run ends with one more Plan and Choice, and Publish.
  const items = [
    item(`Lambda GB-seconds, at ${memoryMb} MB`, (seconds * memoryMb) / 1024, PRICES.gbSecond, 1),
    item('Lambda calls', attempts + waves + 2, PRICES.call, 1_000_000),
    item('Step Functions transitions', attempts + 3 * waves + 3, PRICES.transition, 1000),
    item('S3 writes and listings', requests('writes'), PRICES.write, 1000),
    item('S3 reads', requests('reads'), PRICES.read, 1000),
  ]
  return { items, total: sumOf(items, ({ dollars }) => dollars) }
}
