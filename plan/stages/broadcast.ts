import type { DataFile } from '../dataset.js'
import type { Settings } from '../settings.js'
import type { Executor } from './executor.js'
import { collect, extend, type Fragment, merged, respread, restart } from './fragment.js'
import { fixedRowBytes, isFixedWidth, memorySizeSql, sumOf, taskBytes, tasksForMemory } from './sizing.js'

/** Every task fetches a broadcast side's files. Where they are more than a few, and the fetches many, they are merged first. */
const FEW_FILES = 8
const MAX_FETCHES = 1000

/** From this many broadcast rows, building their hash table is a good part of a task. */
const MANY_COPIED_ROWS = 100_000
/** A task should then read at least this many of its own rows for each of those. */
const ROWS_PER_COPIED_ROW = 50
const MAX_MERGED_TASKS = 8

/** The text of a small file is taken to be at most this many times as large in memory. */
const MAX_EXPANSION = 64

/** More files than this are merged in several tasks before one reads them. */
const MAX_TASK_FILES = 1000

const leastSize = ({ rows = 0, columns }: Fragment): number => rows * fixedRowBytes(columns)

/** Stores a side, unless its rows are cheap to make again and plainly too many to broadcast. */
export async function readySide(executor: Executor, fragment: Fragment, limit: number): Promise<Fragment> {
  return fragment.rows !== undefined && leastSize(fragment) > limit ? fragment : restart(executor, fragment)
}

/** The memory that a ready side takes, or any figure above `limit` once it is clear that they pass it. */
export async function estimateSize(executor: Executor, fragment: Fragment, limit: number): Promise<number> {
  const least = leastSize(fragment)
  if (least > limit || least === 0 || fragment.columns.every(isFixedWidth)) return least
  const sizeOf = ({ memoryBytes, rows, bytes }: DataFile): number =>
    memoryBytes ?? (rows < MANY_COPIED_ROWS ? rows * fixedRowBytes(fragment.columns) + bytes * MAX_EXPANSION : Infinity)
  const known = fragment.stored ? sumOf(fragment.stored.files, sizeOf) : Infinity
  if (known <= limit) return known
  const measured = extend(
    fragment,
    [],
    (rows) => `SELECT ${memorySizeSql(fragment.columns)} AS memoryBytes FROM ${rows}`,
    {
      trail: [...fragment.trail, 'estimate size'],
    },
  )
  return sumOf(await collect(executor, measured), ({ memoryBytes }) => Number(memoryBytes))
}

/** Rows as one partition. It will be read by `readers` tasks, for whom its files may first be merged. */
export async function gather(executor: Executor, fragment: Fragment, readers: number): Promise<Fragment> {
  const rows = fragment.rows === undefined ? await restart(executor, fragment, 1) : fragment
  const all = { ...rows, partitions: [merged(rows)] }
  const views = all.partitions.flatMap((partition) => Object.values(partition.views))
  const files = new Set(views.flatMap((view) => view.files.map(({ key }) => key))).size
  if (files <= Math.max(FEW_FILES, MAX_FETCHES / readers)) return all
  const groups = rows.stored ? await restart(executor, rows, Math.ceil(files / MAX_TASK_FILES)) : all
  return restart(executor, { ...groups, stored: undefined, trail: [`merge ${rows.trail[0]}`] }, 1)
}

/** Every task builds its own hash tables of the broadcast rows. Where those are many, this gives it more to join to them. */
export function widenTasks(fragment: Fragment, copiedRows: number, settings: Settings): Fragment {
  const { workers } = settings
  const { lineage, partitions } = fragment
  if (!lineage || copiedRows < MANY_COPIED_ROWS) return fragment
  const { columns, files } = lineage.stored
  const rows = sumOf(files, (file) => file.rows)
  const least = Math.max(
    rows / (copiedRows * ROWS_PER_COPIED_ROW),
    tasksForMemory(rows * fixedRowBytes(columns), settings) / MAX_MERGED_TASKS,
  )
  return respread(fragment, Math.min(partitions.length, Math.ceil(least / workers) * workers))
}

export const megabytes = (bytes: number): string => `${Number((bytes / 2 ** 20).toPrecision(2))} MB`

/** The most memory that a broadcast side may take. The run's own setting goes before a step's choice. */
export function broadcastLimit(settings: Settings, chosen: Settings['join']): number {
  const fits = settings.taskMemoryBytes / 4
  return { broadcast: fits, auto: Math.min(fits, 2 * taskBytes(settings)), shuffle: -1 }[
    settings.join === 'auto' ? chosen : settings.join
  ]
}
