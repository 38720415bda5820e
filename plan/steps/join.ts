import { listColumns, namesOf, sameName, without } from '../binding/columns.js'
import type { Column } from '../dataset.js'
import { PlanError } from '../plan-error.js'
import { quoteNames } from '../sql.js'
import { broadcastLimit, estimateSize, gather, megabytes, readySide, widenTasks } from '../stages/broadcast.js'
import type { Executor } from '../stages/executor.js'
import {
  collect,
  combine,
  extend,
  type Fragment,
  keysKept,
  mapRows,
  merged,
  narrow,
  type Partition,
  readFiles,
  restart,
  sizeOfFragment,
  storePartitions,
  unchanged,
} from '../stages/fragment.js'
import { findHotKeys, type HotKeys, isAmong, salted } from '../stages/hot-keys.js'
import { canFilter, filterCount, partitionByFilter } from '../stages/partition-by-filter.js'
import { isWorthRanges, partitionByAnyRange } from '../stages/ranges.js'
import { partitionExactly } from '../stages/repartition.js'
import { coalesce, hashPartition, partitionCount, splitOversized } from '../stages/shuffle.js'
import { fixedRowBytes, sumOf, taskCount } from '../stages/sizing.js'
import { MAX_COMPARED_ROWS, watchJoin } from '../stages/spellings.js'
import type { StepOf } from '../step.js'
import { together } from '../together.js'
import { fromInputs, type Lowered, pushIf, type StepDefinition } from './definition.js'
import { checkRepeats, isUnique, keyTypes, type Operand } from './join-keys.js'
import { isFilter, JoinSql, rightKeysOf } from './join-sql.js'
import { carryOrder, except } from './order-keys.js'

type Join = StepOf<'join'>

function zip(
  left: readonly Partition[],
  right: readonly Partition[],
  join: (left: Partition, right: Partition) => Partition,
): Partition[] {
  return left.flatMap((partition, at) => (right[at] ? [join(partition, right[at])] : []))
}

/** Joins by ranges where the files' bounds allow, else by broadcasting a side that measures small enough, else by shuffling. */
class Joiner {
  readonly #executor: Executor
  readonly #left: Operand
  readonly #right: Operand
  /** How many left rows there are, where the join counts those that match. */
  #leftRows: number | undefined

  constructor(
    private readonly lowering: Lowered,
    private readonly step: Join,
    private readonly sql: JoinSql,
  ) {
    this.#executor = lowering.executor
    this.#left = sql.left
    this.#right = sql.right
  }

  async join(): Promise<Fragment> {
    const { step, lowering, sql } = this
    const [executor, left, right] = [this.#executor, this.#left, this.#right]
    const limit =
      step.on.length === 0
        ? broadcastLimit({ ...executor.settings, join: 'broadcast' }, 'auto')
        : broadcastLimit(executor.settings, step.strategy)
    const keepsRows = step.type !== 'full' && (isFilter(step) || isUnique(right))
    if (isFilter(step) && !step.validate && !isUnique(right)) {
      right.fragment = extend(right.fragment, right.fragment.columns, (rows) => `SELECT DISTINCT * FROM ${rows}`)
    }
    const counting = this.#countLeft()
    const preparing = this.#prepare(limit)
    await together<unknown>([counting, preparing])
    const { size, ranged } = await preparing
    const kept = keepsRows ? keysKept(left.fragment, sql.fromLeft) : {}

    // A task that has only some left rows cannot tell which right rows match none, so a full join is never broadcast.
    const isBroadcast = size <= limit && (step.type !== 'full' || left.fragment.partitions.length === 1)
    const copiedRows = right.fragment.rows ?? Infinity
    const isCompared = right.keys.some(({ type }) => type === 'VARCHAR') && copiedRows <= MAX_COMPARED_ROWS
    const readers = left.fragment.partitions.length
    const all = isBroadcast || isCompared ? merged(await gather(executor, right.fragment, readers)) : undefined
    sql.compared = isCompared ? all : undefined
    if (isCompared) watchJoin(executor, `spellings_${lowering.id}`, lowering)
    const leftRows = isCompared || !(isFilter(step) || isUnique(right)) ? undefined : await counting

    const fused = { ...sql.result, kind: left.fragment.kind, trail: [...left.fragment.trail, lowering.label] }
    if (ranged) {
      this.#countMatches(leftRows)
      this.#note('shuffle', 'both sides are stored in the order of a key, so each task reads a range of it')
      const [own = [], partners = []] = ranged.map(({ partitions }) => partitions)
      return { ...fused, partitions: zip(own, partners, (l, r) => sql.counting(l, r)), unique: kept.unique }
    }
    if (isBroadcast && all) {
      this.#countMatches(leftRows)
      if (step.on.length > 0) this.#note('broadcast', `the right side is within ${megabytes(limit)} in memory`)
      const rows = widenTasks(left.fragment, copiedRows, executor.settings)
      const { partitions, lineage } = mapRows(rows, unchanged(sql.fromLeft), (partition) => ({
        ...sql.counting(partition, all),
        size: partition.size,
      }))
      return { ...fused, ...kept, partitions, lineage: step.type === 'full' ? undefined : lineage }
    }
    if (step.on.length === 0) {
      throw new PlanError(
        `the right side takes more than ${megabytes(limit)} in memory. Make it the left side, or join on a key.`,
      )
    }

    const joined = {
      ...sql.result,
      kind: 'Aggregate',
      trail: [left.fragment.trail[0] ?? 'rows', lowering.label],
      unique: kept.unique,
    } as const
    const inPlace = await this.#inPlace()
    if (inPlace) return { ...joined, partitions: inPlace, partitionedBy: kept.partitionedBy }
    left.fragment = await readySide(executor, left.fragment, limit)
    if (step.type === 'inner' && !isCompared && (await estimateSize(executor, left.fragment, limit)) <= limit)
      return this.#broadcastLeft(limit)
    return { ...joined, partitions: await this.#shuffle(limit) }
  }

  /** Stores the right side if need be, and checks for repeated keys. Gives both sides by range, or else the right one's size. */
  async #prepare(limit: number): Promise<{ size: number; ranged?: Fragment[] }> {
    const [executor, left, right] = [this.#executor, this.#left, this.#right]
    right.fragment = await readySide(executor, right.fragment, limit)
    const byRange = (): Fragment[] | undefined => {
      const { rows = 0, columns } = right.fragment
      if (this.step.strategy !== 'auto' || !isWorthRanges(rows * fixedRowBytes(columns), executor.settings))
        return undefined
      const sides = [left, right].map(({ fragment, keys }) => ({ rows: fragment, keys: namesOf(keys) }))
      return partitionByAnyRange(sides, executor.settings)
    }
    const measuring = byRange() ? Promise.resolve(Infinity) : estimateSize(executor, right.fragment, limit)
    await together<unknown>([measuring, checkRepeats(this.lowering, this.step, left, right)])
    // The check may have replaced a side by its stored rows.
    return { size: await measuring, ranged: byRange() }
  }

  /** Counts the left rows beforehand, where that is cheap and the join may be one that counts its matches. */
  async #countLeft(): Promise<number | undefined> {
    const { type, right, on } = this.step
    const { fragment } = this.#left
    const isSelective = (type === 'inner' || type === 'semi') && on.length > 0 && this.lowering.isFiltered(right)
    // Rows that are counted as they are made must be made only once.
    const isCheap = fragment.lineage && fragment.partitions.every(({ counters }) => counters.length === 0)
    if (!isSelective || !isCheap || fragment.partitions.length === 1) return undefined
    if (fragment.rows !== undefined) return fragment.rows
    const trail = [...fragment.trail, 'count rows']
    const counted = extend(fragment, [], (rows) => `SELECT count(*) AS n FROM ${rows}`, { trail })
    return sumOf(await collect(this.#executor, counted), ({ n }) => Number(n))
  }

  #countMatches(leftRows: number | undefined): void {
    this.#leftRows = leftRows
    this.sql.countsMatches = leftRows !== undefined
  }

  #note(strategy: 'broadcast' | 'shuffle', reason: string, more: { hotKeys?: number; unmatched?: number } = {}): void {
    const { id, label, isFiltered } = this.lowering
    const { type, right } = this.step
    this.#executor.note({
      kind: 'join',
      step: id,
      label,
      type,
      strategy,
      reason,
      filtered: isFiltered(right),
      hotKeys: 0,
      unmatched: this.#leftRows === undefined ? this.sql.counter : { all: this.#leftRows, matched: this.sql.counter },
      ...more,
    })
  }

  /** Leaves the left side where it is, if it is already partitioned by the keys into enough tasks. */
  async #inPlace(): Promise<Partition[] | undefined> {
    const [executor, left, right] = [this.#executor, this.#left, this.#right]
    const tasks = left.fragment.partitions.length
    if (!isUnique(right) || quoteNames(left.fragment.partitionedBy ?? []) !== listColumns(left.keys)) return undefined
    // Keys that occur once spread evenly, so the right side's size tells whether these partitions are enough.
    if ((executor.settings.partitions ?? taskCount(2 * sizeOfFragment(right.fragment), executor.settings)) > tasks)
      return undefined
    this.#note('shuffle', 'the left side is already partitioned by the keys')
    // The left side is stored, since a task may not have the memory both to group it and to join it.
    const [own = [], partners = []] = await together([
      storePartitions(executor, left.fragment),
      partitionExactly(executor, right.fragment, namesOf(right.keys), tasks),
    ])
    return zip(own, partners, (l, r) => this.sql.counting(l, r))
  }

  async #broadcastLeft(limit: number): Promise<Fragment> {
    const right = this.#right.fragment
    const small = merged(await gather(this.#executor, this.#left.fragment, right.partitions.length))
    this.#note('broadcast', `the left side is within ${megabytes(limit)} in memory`, {
      unmatched: await this.#countUnmatched(small),
    })
    const partitions = right.partitions.map((partition) => this.sql.plain(small, partition))
    return { ...this.sql.result, partitions, kind: 'Scan', trail: [...right.trail, this.lowering.label] }
  }

  /** The left rows that no task will match, where all of them go to every task. Both sides are cheap to read again. */
  async #countUnmatched(small: Partition): Promise<number> {
    const keys = narrow(this.#right.fragment, [...new Set(this.#right.keys)])
    const partitions = keys.partitions.map((partition) =>
      combine(
        [partition, small],
        `SELECT DISTINCT r.* FROM (${partition.sql}) r SEMI JOIN (${small.sql}) l ON ${this.sql.on}`,
      ),
    )
    const matched = merged(
      await restart(
        this.#executor,
        { columns: keys.columns, partitions, kind: 'Scan', trail: [...keys.trail, 'matched keys'] },
        1,
      ),
    )
    const counting = combine(
      [matched, small],
      `SELECT count(*) AS n FROM (${small.sql}) l ANTI JOIN (${matched.sql}) r ON ${this.sql.on}`,
    )
    const trail = [...this.#left.fragment.trail, 'count unmatched rows']
    return sumOf(await collect(this.#executor, { columns: [], partitions: [counting], kind: 'Scan', trail }), ({ n }) =>
      Number(n),
    )
  }

  /** Copies of a left row would each be judged by a semi or anti join, and copies of either side's by a full one. */
  async #hotKeys(count: number): Promise<HotKeys> {
    if (count === 1 || this.step.type === 'full') return { left: [], right: [] }
    const [left, right] = [this.#left, this.#right]
    const hot = await findHotKeys(
      this.#executor,
      [left, right].map((side) => ({ ...side, isUnique: isUnique(side) })),
      count,
    )
    return isFilter(this.step) ? { ...hot, right: [] } : hot
  }

  async #shuffle(limit: number): Promise<Partition[]> {
    const [executor, left, right] = [this.#executor, this.#left, this.#right]
    const { settings } = executor
    const both = [left.fragment, right.fragment]
    const why =
      this.step.type === 'full'
        ? 'a full join needs both sides by key'
        : `no side that could be broadcast is within ${megabytes(limit)}`
    const reason = limit < 0 ? 'a shuffle was asked for' : why
    const filters = filterCount(both, settings)
    if (limit >= 0 && canFilter(both, filters, settings)) {
      this.#note('shuffle', reason)
      const [own = [], partners = []] = [left, right].map(({ fragment, keys }) =>
        partitionByFilter(fragment, namesOf(keys), filters),
      )
      return zip(own, partners, (l, r) => this.sql.counting(l, r))
    }

    const count = partitionCount(both, settings)
    const hot = await this.#hotKeys(count)
    const hotKeys = hot.left.length + hot.right.length
    this.#note('shuffle', reason, { hotKeys })
    executor.note({ kind: 'shuffle', keys: this.step.on.map((key) => key.left), partitions: count })
    const sides = [
      salted(left.fragment, left.keys, hot.left, hot.right),
      salted(right.fragment, right.keys, hot.right, hot.left),
    ]
    const shuffled = await splitOversized(executor, sides, await hashPartition(executor, sides, count, 0))
    // A left row of a hot right key is in every partition and matches in some, so it is unmatched in none.
    const copied = hot.right.length > 0 ? isAmong(this.sql.keys('l').join(', '), hot.right) : undefined
    // Merging partitions would bring copies of one row together.
    return (hotKeys > 0 ? shuffled : coalesce(settings, sides, shuffled)).map(([l = [], r = []]) =>
      this.sql.counting(readFiles(left.fragment.columns, l), readFiles(right.fragment.columns, r), copied),
    )
  }
}

export const join: StepDefinition<'join'> = {
  label({ on, right, type }, originOf) {
    const keys = on.map(({ left }) => left).join(', ')
    if (!keys) return `cross join ${originOf(right)}`
    return `${type === 'inner' || type === 'left' ? '' : `${type} `}join ${originOf(right)} on ${keys}`
  },
  filters: isFilter,
  async columns(step, { binder, inputs: [left = [], right = []] }) {
    const types = await keyTypes(binder, step, left, right)
    if (isFilter(step)) return left
    const widened = (column: Column): Column => ({
      ...column,
      type: types[step.on.findIndex((key) => sameName(key.left, column.name))] ?? column.type,
    })
    return [...(step.type === 'full' ? left.map(widened) : left), ...without(right, rightKeysOf(step))]
  },
  async reads(step, wanted, _, at) {
    return at === 0
      ? [...wanted, ...step.on.map(({ left }) => left)]
      : [...(isFilter(step) ? [] : wanted), ...rightKeysOf(step)]
  },
  // No filter goes to the right side, where the left rows that it leaves without a match would pass for lost ones.
  pushFilter(step, filter, { input }) {
    const isGuard = filter.canFail && step.type !== 'left'
    return pushIf(step, filter, step.type !== 'full' && !step.validate && !isGuard && filter.readsOnly(namesOf(input)))
  },
  async order(step, [left, right]) {
    if (left || isFilter(step)) return carryOrder(left)
    return right?.used || right?.lostAt
      ? undefined
      : carryOrder(right, (column) => step.on.find((key) => sameName(key.right, column))?.left ?? except()(column))
  },
  lower: fromInputs(async (lowering, step, left, right) => {
    const types = await keyTypes(lowering.executor.binder, step, left.columns, right.columns)
    return new Joiner(lowering, step, new JoinSql(lowering, step, left, right, types)).join()
  }),
}
