import { type Dialect, rarelyQuotes } from '../formats/delimited.js'
import type { RecordCursor } from '../formats/record-cursor.js'
import type { TextLayout } from '../formats/record-fields.js'
import type { FieldReader } from '../values/field-reader.js'
import { findEither, fourTimes, lineBuffer, MAX_ROWS, MAX_WINDOW_BYTES } from '../values/line-buffer.js'
import { quickTexts, skipFields, Texts } from '../values/quick-texts.js'
import type { RecordValues } from './loading.js'

/** Where some consecutive records lie in a cursor's window. */
export class RecordBatch {
  count = 0
  readonly starts = new Int32Array(MAX_ROWS)
  /** Where each one's line ending begins. */
  readonly stops = new Int32Array(MAX_ROWS)
  /** Each record's end, as an offset in the whole text. */
  readonly offsets = new Float64Array(MAX_ROWS)
  readonly lines = new Float64Array(MAX_ROWS)

  constructor(private readonly cursor: RecordCursor) {}

  /** Moves on to the window's next records. False if there are none. */
  next(): boolean {
    const { cursor, starts, stops, offsets, lines } = this
    let count = 0
    for (; count < MAX_ROWS && cursor.next(); count++) {
      starts[count] = cursor.start
      stops[count] = cursor.contentEnd
      offsets[count] = cursor.offset
      lines[count] = cursor.line
    }
    this.count = count
    return count > 0
  }

  /** A record without its line ending. */
  record(row: number): Buffer {
    return this.cursor.bytes.subarray(this.starts[row], this.stops[row])
  }
}

const { bytes, view, places, ends } = lineBuffer

const QUOTE = 0x22
const APOSTROPHE = 0x27
const SPACE = 0x20
const QUOTES = fourTimes(QUOTE)
const APOSTROPHES = fourTimes(APOSTROPHE)
const DECLINED = -1

/** One field that is read, or a run of adjacent fields that are skipped. */
interface Slot {
  reader: FieldReader | undefined
  fields: number
  /** Whether a record may end before this slot. */
  isOptional: boolean
  /** The markers for "missing", which must not be copied into the page as text. */
  special: Texts
  /** Whether the next slot reads the same field, for another column. */
  isShared?: boolean
}

/**
 * The fast path for delimited text and dumps. It reads ordinary records from their bytes, a column at a time, mostly
 * without making strings. It reports no errors: it declines an unusual record, and leaves it to the general rules.
 */
export class LineReader {
  readonly #slots: Slot[] = []
  readonly #readers: readonly FieldReader[]
  /** The columns that the file lacks, each with the field that its folders give it, or ''. */
  readonly #absent: { reader: FieldReader; field: string }[]
  readonly #delimiter: number
  readonly #dialect: Dialect
  readonly #isDump: boolean
  /** Whether quotes around a delimiter may be mere letters, which is for the general rules to judge. */
  readonly #mayBeStray: boolean

  /** Whether the fast path can read records of this layout. */
  static suits({ dialect }: TextLayout): boolean {
    return dialect.kind === 'dump' || (dialect.kind === 'delimited' && !/[-.:/ \w]/.test(dialect.delimiter))
  }

  constructor({ dialect, header, places, markers }: TextLayout, { readers, fewest, constants }: RecordValues) {
    const byPlace = new Map<number | undefined, FieldReader[]>()
    for (const [at, reader] of readers.entries()) byPlace.set(places[at], [...(byPlace.get(places[at]) ?? []), reader])
    this.#dialect = dialect
    this.#isDump = dialect.kind === 'dump'
    this.#delimiter = dialect.delimiter.charCodeAt(0)
    this.#mayBeStray = dialect.unquotedWidth !== undefined && rarelyQuotes(dialect)
    this.#readers = readers
    this.#absent = readers.flatMap((reader, at) => (places[at] === -1 ? [{ reader, field: constants[at] ?? '' }] : []))
    for (const place of header.keys()) {
      const own = byPlace.get(place) ?? [undefined]
      for (const [at, reader] of own.entries()) {
        const last = this.#slots.at(-1)
        const special = new Texts(reader ? [...(reader.column.nulls ?? []), ...markers] : [])
        if (last && !last.reader && !reader) last.fields++
        else
          this.#slots.push({ reader, fields: 1, isOptional: place >= fewest, special, isShared: at + 1 < own.length })
      }
    }
  }

  /** Copies a window into the line buffer, where it stays valid until the next `await`. False if it is too long. */
  hold(window: Buffer): boolean {
    return window.length <= MAX_WINDOW_BYTES && window.copy(bytes) > 0
  }

  /** Adds these rows' values to the pages, stopping at the first row that it declines. Returns that row, or `to`. */
  read(batch: RecordBatch, from: number, to: number): number {
    let end = to
    for (let row = from; row < end; row++) {
      if (!this.#begin(row, batch.starts[row] as number, batch.stops[row] as number)) end = row
    }
    for (const slot of this.#slots) {
      const starts = slot.isShared && places.slice(from, end)
      end = this.#readColumn(slot, from, end)
      if (starts) places.set(starts, from)
    }
    // One delimiter may follow the last field.
    const spare = this.#isDump ? 0 : 1
    for (let row = from; row < end; row++) if ((places[row] as number) + spare <= (ends[row] as number)) end = row
    for (const { reader, field } of this.#absent) {
      for (let row = from; row < end; row++) if (field === '' ? !reader.addEmpty() : reader.add(field)) end = row
    }
    if (end < to) {
      // The first columns hold values of the declined record and of those after it.
      for (const { page } of this.#readers) page.rollBack()
      return end > from ? this.read(batch, from, end) : from
    }
    return to
  }

  #begin(row: number, start: number, end: number): boolean {
    if (this.#isDump) {
      let last = end - 1
      while (bytes[last] === SPACE) last--
      places[row] = start + 1
      ends[row] = last
      return last > start && bytes[start] === APOSTROPHE && bytes[last] === APOSTROPHE
    }
    // A delimiter after the last field makes every field end alike, and stops searches at the record's end.
    bytes[end] = this.#delimiter
    places[row] = start
    ends[row] = end
    return true
  }

  /** Reads one slot of each row. Returns the first row that it declines, or `to`. */
  #readColumn(slot: Slot, from: number, to: number): number {
    const { reader } = slot
    const delimiter = this.#delimiter
    for (let row = from; row < to; ) {
      const start = places[row] as number
      if (start > (ends[row] as number)) {
        if (!slot.isOptional) return row
        reader?.page.addNull()
        row++
      } else if (reader !== undefined && bytes[start] === delimiter && !this.#isDump) {
        if (!reader.addEmpty()) return row
        places[row++] = start + 1
      } else {
        const next = this.#readQuickly(slot, row, to)
        if (next === row && !this.#readSlowly(slot, row)) return row
        row = Math.max(next, row + 1)
      }
    }
    return to
  }

  #readQuickly({ reader, fields, special }: Slot, from: number, to: number): number {
    if (this.#isDump) return from
    if (reader === undefined) return skipFields(from, to, this.#delimiter, fields)
    if (!reader.isVerbatim) return reader.addColumn(from, to, this.#delimiter)
    return this.#dialect.padded ? from : quickTexts(from, to, this.#delimiter, reader.page, special)
  }

  /** Reads a slot's fields in one row, whatever their form. A record that ends among them is left to the next slot. */
  #readSlowly(slot: Slot, row: number): boolean {
    const end = ends[row] as number
    let at = places[row] as number
    for (let left = slot.fields; left > 0 && at <= end; left--) {
      if (this.#isDump) at = this.#readDumped(slot, at, end)
      else at = bytes[at] === QUOTE ? this.#readQuoted(slot, at, end) : this.#readBare(slot, at)
      if (at === DECLINED) return false
    }
    places[row] = at
    return true
  }

  // Each of the next three reads one field, and gives the place of the next or DECLINED.

  #readBare({ reader }: Slot, start: number): number {
    const end = findEither(start, fourTimes(this.#delimiter), QUOTES)
    if (bytes[end] === QUOTE) return DECLINED
    if (reader === undefined) return end + 1
    const { padded, bareNull } = this.#dialect
    const field = textOf(start, end)
    return reader.add(field === bareNull ? '' : padded ? field.trim() : field) ? DECLINED : end + 1
  }

  #readQuoted(slot: Slot, open: number, end: number): number {
    const start = open + 1
    // A sentinel quote stops the search if the field is never closed.
    bytes[end] = QUOTE
    const first = findEither(start, QUOTES, QUOTES)
    let close = first
    while (close + 1 < end && bytes[close + 1] === QUOTE) close = findEither(close + 2, QUOTES, QUOTES)
    bytes[end] = this.#delimiter
    if (close === end || bytes[close + 1] !== this.#delimiter) return DECLINED
    if (this.#mayBeStray && findEither(start, fourTimes(this.#delimiter), QUOTES) < first) return DECLINED
    if (close === first) return addEnclosed(slot, start, close) ? close + 2 : DECLINED
    return slot.reader?.add(bytes.toString('utf8', start, close).replaceAll('""', '"')) ? DECLINED : close + 2
  }

  /** `last` is the record's closing apostrophe. */
  #readDumped(slot: Slot, start: number, last: number): number {
    let close = findEither(start, APOSTROPHES, APOSTROPHES)
    while (close < last && !(close + 2 < last && isDumpDelimiter(close)))
      close = findEither(close + 1, APOSTROPHES, APOSTROPHES)
    return addEnclosed(slot, start, close) ? close + 3 : DECLINED
  }
}

/** Adds the value that stands between two quotes. False if it does not fit its column. */
function addEnclosed({ reader, special }: Slot, start: number, end: number): boolean {
  if (!reader) return true
  if (start === end) return reader.addEmpty()
  if (reader.isVerbatim && !special.has(start, end)) {
    reader.page.addBytes(view, start, end)
    return true
  }
  return reader.addIfQuick(start, end) || reader.add(textOf(start, end)) === undefined
}

const isDumpDelimiter = (at: number): boolean => bytes[at + 1] === SPACE && bytes[at + 2] === APOSTROPHE

/** Decodes a field. Short ASCII fields, such as NA, are built by hand, since calling the decoder costs more. */
function textOf(start: number, end: number): string {
  let text = ''
  let at = start
  if (end - start <= 10)
    while (at < end && (bytes[at] as number) < 0x80) text += String.fromCharCode(bytes[at++] as number)
  return at === end ? text : bytes.toString('utf8', start, end)
}
