import { open } from 'node:fs/promises'
import type { FileMetaData, RowGroup, SchemaElement } from 'hyparquet'
import { Fault } from '../../../lake/fault.js'
import { type Content, type Range, take } from '../content.js'
import type { ParquetTable } from '../input-table.js'
import { MAX_COLUMNS, MAX_HELD_BYTES, tooWide } from '../limits.js'

/** The footer's length and the magic number. */
const TRAILER_BYTES = 8

/** To read a typed value is as much work as to read this many bytes of text. */
const VALUE_BYTES = 4

interface ParquetFooter {
  header: string[]
  /** The top-level columns' types, in the header's order. */
  schema: SchemaElement[]
  /** `rows` are row numbers from 0, `stored` the bytes that hold the group, and `bytes` about its size as text. */
  groups: { rows: Range; stored: Range[]; bytes: number }[]
  /** Where the footer begins. */
  start: number
}

const incomplete = (name: string): Fault =>
  new Fault(
    'input',
    `${name} lacks the footer with which a Parquet file ends: it may be incomplete. Copy or export it again.`,
  )

/** A failure to decode what the file holds. The decoder's own words go in the detail, since they may quote a value. */
export function undecodableParquet(name: string, error: unknown): Fault {
  const cause = /unsupported|not (?:yet )?(?:supported|implemented)/i.test(String(error))
    ? 'uses a Parquet type or encoding that Assay does not read. Write it again with plain types and default settings'
    : 'is a Parquet file whose content is damaged. Copy or export it again'
  return new Fault('input', `${name} ${cause}.`, String(error))
}

/** The compressions that DuckDB does not read, by their names in a footer. */
const UNREAD_CODECS: Record<string, string> = { LZ4: 'the older, Hadoop form of LZ4', LZO: 'LZO' }

const encryptedParquet = (name: string): Fault =>
  new Fault('input', `${name} is an encrypted Parquet file. Write it again without encryption.`)

/** The footer last decoded. The splits of a large file follow one another, and each needs all of it. */
let latest: { stored: Buffer; footer: Omit<ParquetFooter, 'start'> } | undefined

export async function readParquetFooter({ name, content }: ParquetTable): Promise<ParquetFooter> {
  const tail = (bytes: number): Promise<Buffer> =>
    take(content.stream({ start: Math.max(0, content.bytes - bytes), end: content.bytes }))
  const trailer = await tail(TRAILER_BYTES)
  if (trailer.toString('latin1', 4) === 'PARE') throw encryptedParquet(name)
  const footerBytes = trailer.toString('latin1', 4) === 'PAR1' ? trailer.readUInt32LE() + TRAILER_BYTES : Number.NaN
  if (!(footerBytes < Math.min(content.bytes, MAX_HELD_BYTES))) throw incomplete(name)
  const stored = await tail(footerBytes)
  const footer = latest?.stored.equals(stored) ? latest.footer : await decodeFooter(name, stored)
  latest = { stored, footer }
  return { ...footer, start: content.bytes - footerBytes }
}

async function decodeFooter(name: string, stored: Buffer): Promise<Omit<ParquetFooter, 'start'>> {
  const { parquetMetadata, parquetSchema } = await import('hyparquet')
  let metadata: FileMetaData
  let schema: SchemaElement[]
  try {
    metadata = parquetMetadata(new Uint8Array(stored).buffer, { geoparquet: false })
    schema = parquetSchema(metadata).children.map(({ element }) => element)
  } catch (error) {
    throw undecodableParquet(name, error)
  }
  const chunks = metadata.row_groups.flatMap(({ columns }) => columns)
  if (chunks.some((chunk) => chunk.crypto_metadata)) throw encryptedParquet(name)
  const codec = chunks.map((chunk) => UNREAD_CODECS[chunk.meta_data?.codec ?? '']).find(Boolean)
  if (codec) {
    throw new Fault(
      'input',
      `${name} is compressed with ${codec}, which Assay does not read. Write it again with Snappy, Zstandard, gzip or LZ4_RAW.`,
    )
  }
  const header = schema.map((element) => element.name)
  if (header.length > MAX_COLUMNS) throw tooWide(name)
  let rows = 0
  const groups = metadata.row_groups.map((group) => {
    const start = rows
    rows += Number(group.num_rows)
    const bytes = Math.max(Number(group.total_byte_size), VALUE_BYTES * header.length * (rows - start))
    return { rows: { start, end: rows }, stored: storedRanges(group), bytes }
  })
  return { header, schema, groups }
}

/** A group's column chunks as one range, and its Bloom filters, which DuckDB reads for equality tests, as another. */
function storedRanges({ columns }: RowGroup): Range[] {
  const chunks: Range[] = []
  const filters: Range[] = []
  for (const { meta_data: chunk } of columns) {
    if (!chunk) continue
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset)
    chunks.push({ start, end: start + Number(chunk.total_compressed_size) })
    const filter = Number(chunk.bloom_filter_offset ?? 0)
    if (filter) filters.push({ start: filter, end: filter + (chunk.bloom_filter_length ?? 1 << 21) })
  }
  return [chunks, filters]
    .filter((ranges) => ranges.length > 0)
    .map((ranges) => ({
      start: Math.min(...ranges.map(({ start }) => start)),
      end: Math.max(...ranges.map(({ end }) => end)),
    }))
}

const groupsWith = ({ groups }: ParquetFooter, rows: Range): ParquetFooter['groups'] =>
  groups.filter((group) => group.rows.end > rows.start && group.rows.start < rows.end)

/** The size of the row groups that hold these rows. */
export function storedBytes(footer: ParquetFooter, rows: Range): number {
  return groupsWith(footer, rows)
    .flatMap(({ stored }) => stored)
    .reduce((sum, { start, end }) => sum + end - start, 0)
}

/** Copies the footer and the row groups that hold these rows into a sparse local file, at their original offsets. */
export async function fetchRowGroups(
  content: Content,
  footer: ParquetFooter,
  rows: Range,
  path: string,
): Promise<void> {
  const groups = groupsWith(footer, rows)
  const ranges =
    groups.length === footer.groups.length
      ? [{ start: 0, end: content.bytes }]
      : [{ start: 0, end: 4 }, ...groups.flatMap(({ stored }) => stored), { start: footer.start, end: content.bytes }]
  const file = await open(path, 'w')
  try {
    for (const range of ranges) {
      let position = range.start
      for await (const chunk of content.stream(range)) {
        for (let done = 0; done < chunk.length; ) {
          done += (await file.write(chunk, done, chunk.length - done, position + done)).bytesWritten
        }
        position += chunk.length
      }
    }
  } finally {
    await file.close()
  }
}
