// Turns a cut query into fragments, running the stages that measure, broadcast and shuffle what its blocks read.
import type { Column } from '../dataset.js'
import { PlanError } from '../plan-error.js'
import { quoteName } from '../sql.js'
import { broadcastLimit, gather, megabytes, widenTasks } from '../stages/broadcast.js'
import type { Executor } from '../stages/executor.js'
import {
  combine,
  extend,
  type Fragment,
  mapRows,
  merged,
  narrow,
  type Partition,
  restart,
  sizeOfFragment,
} from '../stages/fragment.js'
import { partitionByRange } from '../stages/ranges.js'
import { PARTIAL_PARTITIONS, partitionTogether } from '../stages/repartition.js'
import { sumOf, tasksForMemory } from '../stages/sizing.js'
import { watchGroups } from '../stages/spellings.js'
import { together } from '../together.js'
import { chooseLayout, chooseRanges, nameOf, type RangedRef } from './choose.js'
import type { CutQuery } from './cut.js'
import {
  type Block,
  hashTypeOf,
  inputsOf,
  nameAt,
  portableType,
  type Ref,
  type Relation,
  relationsIn,
  sqlOf,
} from './relation.js'
import { bytesOf, Thinner } from './thinning.js'

const MANY_TASKS = 8
/** The least that a stored value is reckoned to take on disk. */
const VALUE_BYTES = 4
/** Stands in where no column is read, since the rows still count. */
const NO_COLUMN: Column = { name: 'present', type: 'BOOLEAN' }

/** A relation's rows, and the SQL for each of its columns that they have, by place. */
export interface Made {
  fragment: Fragment
  values: ReadonlyMap<number, { column: Column; sql?: string }>
}

type Input = readonly [Ref, Fragment]

/** Each ref's rows, either in as many partitions as the block has tasks, or in one that every task reads. */
interface Division {
  divided: readonly Input[]
  /** Set where only this ref is divided, and any other division of it would do. */
  driver?: Ref | undefined
}

const refsIn = (ranged: readonly RangedRef[]): Ref[] => ranged.map(({ ref }) => ref)

export class Distributor {
  readonly #made = new Map<Relation, Promise<Made>>()
  readonly #readers = new Map<Relation, number>()

  constructor(
    private readonly executor: Executor,
    private readonly cut: CutQuery,
    private readonly step: { id: string; label: string },
    private readonly given: (table: string) => Made,
  ) {
    for (const input of relationsIn(cut.root).flatMap(inputsOf))
      this.#readers.set(input, (this.#readers.get(input) ?? 0) + 1)
  }

  /** A relation is stored if several refs read it, or if it counts rows, which a block need not read to the end. */
  make(relation: Relation): Promise<Made> {
    const share = async (): Promise<Made> => {
      const { fragment, values } = await this.#lower(relation)
      const isShared = (this.#readers.get(relation) ?? 0) > 1 && fragment.rows === undefined
      const counts = relation.kind === 'table' && fragment.partitions.some(({ counters }) => counters.length > 0)
      return { values, fragment: isShared || counts ? await restart(this.executor, fragment) : fragment }
    }
    const made = this.#made.get(relation) ?? share()
    this.#made.set(relation, made)
    return made
  }

  #columnsOf(relation: Relation, places: Iterable<number> = this.cut.needed.get(relation) ?? []): Map<number, Column> {
    const sorted = [...places].sort((one, other) => one - other)
    return new Map(sorted.map((at) => [at, { name: nameAt(at), type: portableType(relation.columns[at]?.type ?? '') }]))
  }

  async #lower(relation: Relation): Promise<Made> {
    if (relation.kind === 'table') return this.given(relation.name)
    const columns = this.#columnsOf(relation)
    const values = new Map([...columns].map(([at, column]) => [at, { column }]))
    if (relation.kind === 'block') return { values, fragment: await this.#block(relation, columns) }
    const inputs = await together(relation.inputs.map((input) => this.#read(input, columns.keys())))
    const [first] = inputs
    if (!first) throw new Error('A union has no input.')
    const { kind, trail } = first
    return {
      values,
      fragment: { kind, trail, columns: first.columns, partitions: inputs.flatMap(({ partitions }) => partitions) },
    }
  }

  /** Some columns of a relation, named by place. Stored rows are spread by the memory that they will take. */
  async #read(relation: Relation, places: Iterable<number>): Promise<Fragment> {
    const { fragment, values } = await this.make(relation)
    const columns = [...this.#columnsOf(relation, places)].filter(([at]) => values.has(at))
    const sources = columns.flatMap(([at]) => values.get(at) ?? [])
    const isPlain = sources.every(({ sql }) => sql === undefined)
    let rows = isPlain
      ? narrow(fragment, sources.length > 0 ? sources.map(({ column }) => column) : fragment.columns.slice(0, 1))
      : fragment
    const tasks = tasksForMemory(bytesOf(rows), this.executor.settings)
    // The partitions were cut for whole files, of which a query often reads only a few columns.
    const wanted = Math.max(
      tasks,
      Math.min(rows.partitions.length, Math.max(MANY_TASKS, this.executor.settings.workers)),
    )
    if (rows.stored && wanted !== rows.partitions.length) rows = await restart(this.executor, rows, wanted)
    const list = sources.map(({ column, sql }, at) => `${sql ?? quoteName(column.name)} AS ${columns[at]?.[1].name}`)
    const named = columns.length > 0 ? columns.map(([, column]) => column) : [NO_COLUMN]
    return extend(rows, named, (input) => `SELECT ${list.join(', ') || `true AS ${NO_COLUMN.name}`} FROM ${input}`, {
      rows: rows.rows,
      passed: sources.flatMap(({ column, sql }, at) => (sql ? [] : [[named[at]?.name ?? '', column.name] as const])),
    })
  }

  /** The statement of one task, given a partition of each ref. */
  #task(
    block: Block,
    outputs: ReadonlyMap<number, Column>,
    inputs: readonly (readonly [Ref, readonly Column[], Partition])[],
  ): Partition {
    const tables = inputs.map(([ref, columns, { sql }]) => {
      const list = ref.columns.map(({ name, type }, at) => {
        const isRead = columns.some((column) => column.name === nameAt(at))
        return `${isRead ? sqlOf({ ref, at }) : `NULL::${type}`} AS ${quoteName(name)}`
      })
      const keys = (ref.relation.order ?? []).filter(({ at }) => columns.some(({ name }) => name === nameAt(at)))
      const terms = [
        ...keys.map(({ at, direction }) => `${sqlOf({ ref, at })} ${direction}`),
        ...columns.map(({ name }) => `given.${name}`),
      ]
      return `${quoteName(ref.name)} AS NOT MATERIALIZED (SELECT ${list.join(', ')} FROM (${sql}) given${block.sorted ? ` ORDER BY ${terms.join(', ')}` : ''})`
    })
    const list = [...outputs].map(([at, { name, type }]) =>
      type === block.columns[at]?.type ? name : `CAST(${name} AS ${type}) AS ${name}`,
    )
    const rows = `SELECT ${list.join(', ') || `true AS ${NO_COLUMN.name}`} FROM (${block.sql}) AS block(${block.columns.map((_, at) => nameAt(at)).join(', ')})`
    return combine(
      inputs.map(([, , partition]) => partition),
      tables.length > 0 ? `WITH ${tables.join(', ')} ${rows}` : rows,
    )
  }

  async #block(block: Block, outputs: ReadonlyMap<number, Column>): Promise<Fragment> {
    const { executor } = this
    const { settings } = executor
    const read = await together(
      block.refs.map(async (ref) => {
        const places = new Set([...(this.cut.read.get(ref) ?? []), ...(ref.filter?.reads ?? [])])
        return [ref, await this.#read(ref.relation, places)] as const
      }),
    )
    const isForced = settings.join === 'shuffle' || settings.partitions !== undefined
    const isSmall =
      read.every(([, { partitions }]) => partitions.length === 1) &&
      tasksForMemory(
        sumOf(read, ([, rows]) => bytesOf(rows)),
        settings,
      ) === 1
    const thinner = new Thinner(executor, block, new Map(read), this.cut)
    const { divided, driver } =
      isSmall && !(isForced && block.layouts.length > 0)
        ? await this.#inOneTask(block.refs.map((ref) => [ref, thinner.filtered(ref)]))
        : await this.#divide(block, thinner)

    const watched = await together(
      divided.map(async ([ref, fragment]) => {
        const keys = (block.groups ?? []).flatMap(({ at, name }) =>
          ref === block.refs.at(-1) && ref.columns[at]?.type === 'VARCHAR' ? [{ column: nameAt(at), name }] : [],
        )
        return [ref, await watchGroups(executor, fragment, keys, this.step)] as const
      }),
    )
    const [leader] = watched
      .map(([, fragment]) => fragment)
      .sort(
        (one, other) => other.partitions.length - one.partitions.length || sizeOfFragment(other) - sizeOfFragment(one),
      )
    const taskOf = (partitionOf: (ref: Ref, rows: Fragment) => Partition | undefined): Partition =>
      this.#task(
        block,
        outputs,
        watched.map(([ref, rows]) => [ref, rows.columns, partitionOf(ref, rows) ?? merged(rows)]),
      )
    const [, driven] = watched.find(([ref]) => ref === driver) ?? []
    const passed = [...outputs].flatMap(([at, { name }]) => {
      const field = block.passed?.[at]
      return field && field.ref === driver ? [[name, nameAt(field.at)] as const] : []
    })
    const tasks = driven
      ? mapRows(driven, passed, (share) => taskOf((ref) => (ref === driver ? share : undefined)))
      : {
          partitions: Array.from({ length: leader?.partitions.length ?? 1 }, (_, at) =>
            taskOf((_, rows) => rows.partitions[at]),
          ),
        }
    const trail = leader?.trail ?? [this.step.label]
    const label =
      block.label === 'select' && block.refs.length > 1 ? `join ${block.refs.map(nameOf).join(', ')}` : block.label
    const columns = outputs.size > 0 ? [...outputs.values()] : [NO_COLUMN]
    return { columns, ...tasks, kind: leader?.kind ?? 'Scan', trail: label === 'select' ? trail : [...trail, label] }
  }

  /** Small inputs are computed in the task that reads them. It can scan only one source, so others are stored first. */
  async #inOneTask(read: readonly Input[]): Promise<Division> {
    const [, ...others] = read.filter(([, { partitions }]) => partitions.some(({ scan }) => scan)).map(([ref]) => ref)
    const divided = read.map(
      async ([ref, rows]) => [ref, others.includes(ref) ? await restart(this.executor, rows, 1) : rows] as const,
    )
    return { divided: await together(divided) }
  }

  async #divide(block: Block, thinner: Thinner): Promise<Division> {
    const { executor } = this
    const { settings } = executor
    const limit = broadcastLimit(settings, 'auto')
    const sizeOf = (ref: Ref): number => thinner.bytesOf(ref)
    const rangesOf = (): RangedRef[] => chooseRanges(block, (ref) => thinner.filtered(ref), sizeOf, settings)
    await thinner.shrink(limit, refsIn(rangesOf()))

    const choice = chooseLayout(block, sizeOf, limit)
    const found = rangesOf()
    const isEnough = [...(choice?.hashed.keys() ?? [])].every(
      (ref) => refsIn(found).includes(ref) || sizeOf(ref) <= limit,
    )
    const ranged = isEnough ? found : []
    const { drivers = refsIn(ranged), hashed = new Map<Ref, number[]>() } = (ranged.length === 0 && choice) || {}
    // A ref that is stored from here on thins no other, since which comes first differs between replays.
    const settled = thinner.settled()
    const all = await together(
      block.refs.map(async (ref) => {
        if (hashed.has(ref)) return [ref, thinner.thinned(ref, settled)] as const
        return [ref, drivers.includes(ref) ? thinner.filtered(ref) : await thinner.stored(ref, settled)] as const
      }),
    )
    const copied = all.filter(([ref]) => !drivers.includes(ref) && !hashed.has(ref))
    this.#checkRoom(block, copied)
    const copiedRows = sumOf(copied, ([, { rows = 0 }]) => rows)
    const widened = (rows: Fragment): Fragment => widenTasks(rows, copiedRows, settings)
    const inRanges =
      partitionByRange(
        ranged.map(({ rows, key }) => ({ rows: widened(rows), key })),
        settings,
      ) ?? partitionByRange(ranged, settings)
    const split = new Map(
      drivers.flatMap((ref, at) =>
        hashed.has(ref) ? [] : [[ref, inRanges?.[at] ?? widened(thinner.filtered(ref))] as const],
      ),
    )

    const sides = all.filter(([ref]) => hashed.has(ref))
    const keysOf = (ref: Ref, { columns }: Fragment): string[] =>
      (hashed.get(ref) ?? []).map(
        (at) =>
          `CAST(${columns.some(({ name }) => name === nameAt(at)) ? nameAt(at) : 'NULL'} AS ${hashTypeOf({ ref, at })})`,
      )
    const readers = Math.max(1, ...[...split, ...sides].map(([, { partitions }]) => partitions.length))
    const [shuffled = [], gathered = []] = await together([
      partitionTogether(
        executor,
        sides.map(([ref, rows]) => ({ rows, keys: keysOf(ref, rows) })),
        sides.every(([{ relation }]) => relation.kind === 'block' && relation.label.startsWith('partial'))
          ? PARTIAL_PARTITIONS
          : undefined,
      ),
      together(copied.map(([, rows]) => gather(executor, rows, readers))),
    ])
    const placed = new Map([...sides, ...copied].map(([ref], at) => [ref, [...shuffled, ...gathered][at]]))
    return {
      divided: all.map(([ref, rows]) => [ref, placed.get(ref) ?? split.get(ref) ?? rows]),
      driver: hashed.size === 0 && !inRanges ? drivers[0] : undefined,
    }
  }

  /** Stops a run whose task would have to hold more than its memory and disk can. */
  #checkRoom({ whyWhole }: Block, copied: readonly (readonly [Ref, Fragment])[]): void {
    const { taskMemoryBytes, taskDiskBytes } = this.executor.settings
    const bytes = sumOf(copied, ([, { rows = 0, columns }]) => rows * columns.length * VALUE_BYTES)
    if (bytes <= taskMemoryBytes + taskDiskBytes) return
    throw new PlanError(
      `one task would have to read all of ${copied.map(([ref]) => nameOf(ref)).join(', ')}, since ${whyWhole ?? 'no key joins them to the largest table'}. ` +
        `That is about ${megabytes(bytes)}, and a task has ${megabytes(taskMemoryBytes + taskDiskBytes)} of memory and disk. ` +
        'Filter or aggregate the rows first, or group, partition or join them by a column.',
    )
  }
}
