// Makes a block's inputs smaller before they are broadcast or shuffled: by their own conditions, and by their partners' keys.
import { listColumns } from '../binding/columns.js'
import { widenTasks } from '../stages/broadcast.js'
import type { Executor } from '../stages/executor.js'
import { combine, type Fragment, mapRows, merged, restart, sizeOfFragment, unchanged } from '../stages/fragment.js'
import { fixedRowBytes, sumOf } from '../stages/sizing.js'
import { together } from '../together.js'
import type { CutQuery } from './cut.js'
import { type Block, type Field, nameAt, type Ref, sqlOf } from './relation.js'

/** A table of up to this many rows is filtered again by every task that reads it, which spares a stage. */
const FEW_ROWS = 20_000
/** What a key takes in a semi join's hash table. */
const KEY_BYTES = 48

/** The memory that rows take, from their number if that is known, and otherwise from the work that makes them. */
export function bytesOf(fragment: Fragment): number {
  return fragment.rows === undefined ? sizeOfFragment(fragment) : fragment.rows * fixedRowBytes(fragment.columns)
}

const has = ({ columns }: Fragment, at: number): boolean => columns.some(({ name }) => name === nameAt(at))

export class Thinner {
  /** Each ref's rows, once they have been thinned. A ref is thinned at most once. */
  readonly #done = new Map<Ref, Fragment>()
  /** The refs that have lost rows, and so can thin their partners. */
  readonly #selective = new Set<Ref>()

  /** `given` has columns named by `nameAt`. */
  constructor(
    private readonly executor: Executor,
    private readonly block: Block,
    private readonly given: ReadonlyMap<Ref, Fragment>,
    private readonly cut: Pick<CutQuery, 'read' | 'filters'>,
  ) {}

  rowsOf(ref: Ref): Fragment {
    const rows = this.#done.get(ref) ?? this.given.get(ref)
    if (!rows) throw new Error(`The block does not read ${ref.name}.`)
    return rows
  }

  settled(): Ref[] {
    return [...this.#done.keys()]
  }

  bytesOf(ref: Ref): number {
    return bytesOf(this.rowsOf(ref))
  }

  /**
   * Thins the refs until no more than one, which can drive the block, is over `limit`; or until no more can be. The
   * `ranged` ones may stay large, and are thinned only for the sake of another.
   */
  async shrink(limit: number, ranged: readonly Ref[]): Promise<void> {
    const { refs, layouts } = this.block
    const bySize = (): Ref[] => refs.toSorted((one, other) => this.bytesOf(one) - this.bytesOf(other))
    const canDrive = (ref?: Ref): boolean => layouts.some(({ drivers }) => drivers.some((driver) => driver === ref))
    const largest = bySize().at(-1)
    const small = bySize().filter((ref) => ref !== largest && !ranged.includes(ref) && this.bytesOf(ref) <= limit)

    // Small refs wait only for their smaller partners, so that the others share a wave.
    const waiting = new Map<Ref, Promise<unknown>>()
    for (const ref of small) {
      const partners = (ref.partners ?? []).flatMap(({ other }) => (waiting.has(other.ref) ? other.ref : []))
      waiting.set(
        ref,
        together(partners.flatMap((partner) => waiting.get(partner) ?? [])).then(() => this.stored(ref, partners)),
      )
    }
    await together([...waiting.values()])

    for (;;) {
      const large = bySize().filter((ref) => this.bytesOf(ref) > limit)
      // A lone large ref that cannot drive the block is thinned on its way into the shuffle, if it has one.
      const isKeyed = (ref?: Ref): boolean => layouts.some(({ keys }) => ref && keys?.has(ref))
      if (large.length === 1 && (canDrive(large[0]) || isKeyed(large[0]))) return
      if (large.every((ref) => ranged.includes(ref))) return
      const open = large
        .filter((ref) => !this.#done.has(ref))
        .sort((one, other) => Number(ranged.includes(one)) - Number(ranged.includes(other)))
      const next =
        open.find((ref) => this.#semiJoins(ref, refs).length > 0) ??
        open.find((ref) => ref.filter || this.#isSelective(ref))
      // The last of several large refs is thinned on its way into the shuffle.
      if (!next || (open.length === 1 && large.length > 1)) return
      await this.stored(next)
    }
  }

  /**
   * A ref's rows without those that fail its own conditions, or have no equal in a selective partner. They keep only the
   * columns that the block reads.
   */
  thinned(ref: Ref, partners = this.block.refs): Fragment {
    const fragment = this.rowsOf(ref)
    if (this.#done.has(ref)) return fragment
    const semiJoins = this.#semiJoins(ref, partners)
    const conditions = [...(ref.filter ? [ref.filter.sql] : []), ...semiJoins.map(({ sql }) => sql)]
    if (conditions.length === 0) return fragment
    const read = fragment.columns.filter(({ name }) =>
      [...(this.cut.read.get(ref) ?? [])].some((at) => nameAt(at) === name),
    )
    const columns = read.length > 0 ? read : fragment.columns.slice(0, 1)
    const filtered = mapRows(fragment, unchanged(columns), (partition) => ({
      ...combine(
        [partition, ...semiJoins.map(({ keys }) => keys)],
        `SELECT ${listColumns(columns)} FROM (${partition.sql}) WHERE ${conditions.join(' AND ')}`,
      ),
      size: partition.size,
    }))
    const rows = fragment.rows !== undefined && fragment.rows <= FEW_ROWS ? fragment.rows : undefined
    const thinned = { ...fragment, ...filtered, columns, rows, stored: undefined, trail: [...fragment.trail, 'filter'] }
    return widenTasks(
      thinned,
      sumOf(semiJoins, ({ rows }) => rows),
      this.executor.settings,
    )
  }

  /** The same with no partners, for rows that are read where they lie. */
  filtered(ref: Ref): Fragment {
    return { ...this.thinned(ref, []), trail: this.rowsOf(ref).trail }
  }

  /** The thinned rows, stored if that is what it takes to count them and read them again. */
  async stored(ref: Ref, partners = this.block.refs): Promise<Fragment> {
    const [before, thinned] = [this.rowsOf(ref), this.thinned(ref, partners)]
    const rows = thinned.rows === undefined ? await restart(this.executor, thinned) : thinned
    const keptMost = thinned.rows === undefined && (rows.rows ?? 0) > 0.9 * (before.rows ?? Infinity)
    if (this.#isSelective(ref) || (thinned !== before && !keptMost)) this.#selective.add(ref)
    this.#done.set(ref, rows)
    return rows
  }

  #isSelective(ref: Ref): boolean {
    return ref.relation.kind !== 'table' && this.cut.filters
  }

  #semiJoins(ref: Ref, partners: readonly Ref[]) {
    const isUsable = (field: Field): boolean =>
      field.ref !== ref && partners.includes(field.ref) && this.#selective.has(field.ref)
    const fits = (field: Field): boolean =>
      (this.rowsOf(field.ref).rows ?? Infinity) * KEY_BYTES <= this.executor.settings.taskMemoryBytes / 4
    // In place of a partner with too many keys stand those that thinned it by the same column.
    const standIns = (field: Field): Field[] =>
      (field.ref.partners ?? []).flatMap(({ at, other }) => (at === field.at && isUsable(other) ? other : []))
    return (ref.partners ?? []).flatMap(({ at, other }) => {
      if (!isUsable(other) || !has(this.rowsOf(ref), at)) return []
      return (fits(other) ? [other] : standIns(other).filter(fits)).flatMap((field) => {
        const partner = this.rowsOf(field.ref)
        if (!has(partner, field.at)) return []
        const keys = merged(partner)
        const sql = `${sqlOf({ ref, at })} IN (SELECT ${sqlOf(field)} FROM (${keys.sql}))`
        return [{ keys, rows: partner.rows ?? 0, sql }]
      })
    })
  }
}
