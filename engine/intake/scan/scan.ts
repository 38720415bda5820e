import pLimit from 'p-limit'
import type { BronzeFile, Counts } from '../../../lake/run-record.js'
import type { SourceColumn } from '../../../plan/reading.js'
import { keepsRaw } from '../../../plan/source.js'
import { type BadFile, BadFiles, skippable } from '../../task/bad-files.js'
import type { Scan, ScanResult } from '../../task/reader.js'
import type { Task } from '../../task/task.js'
import { type FileContent, heldContent, skip, take } from '../content.js'
import { digestContent } from '../content-digest.js'
import { openLayout } from '../detect/evidence.js'
import { type Footer, readFooter, withFooter, withoutFooter } from '../detect/footer.js'
import { tablesFor } from '../detect/routing.js'
import type { TextLayout } from '../formats/record-fields.js'
import { fieldColumns } from '../header.js'
import type { InputTable } from '../input-table.js'
import { clean, type Readable } from '../quality/cleaning.js'
import { joinFacts, sampledColumns, sampleRecords } from '../quality/file-facts.js'
import { Quarantine } from '../quality/quarantine.js'
import { sourceFor } from '../read-options.js'
import { contentOf, noRecords, type RecordInputs, type SplitInput } from '../split/splits.js'
import { count, type Tally } from '../tally.js'
import { Pseudonyms } from '../values/pseudonyms.js'
import { loadText } from './load-text.js'
import {
  type LoadedTable,
  type RequiredColumns,
  ROWS_PER_TABLE,
  RowFile,
  type ScanState,
  selectList,
} from './loading.js'

/** A file up to this size is fetched once and kept in memory, since its head and its records are read separately. */
const HELD_FILE_BYTES = 8 * 1024 * 1024
/** Small files often share a size. They are digested while in memory, so that no later comparison reads them again. */
const DIGESTED_FILE_BYTES = 1024 * 1024
const READS_AT_ONCE = 16
/** The rule under which `totalRows: 'drop'` counts the rows that it drops. */
const TOTAL_ROWS_RULE = 'row of totals'

/** An input's bytes, and the path of a Parquet file that DuckDB can read in place. */
interface Opened {
  content: FileContent
  path?: string | undefined
}

export async function scan(asked: Scan, task: Task): Promise<ScanResult> {
  const sampled = sampledColumns(asked)
  const sought = Object.values(asked.split.replaced ?? {}).flatMap(({ columns }) => columns)
  const request = { ...asked, columns: [...new Set([...asked.columns, ...sampled, ...sought])] }
  const { source } = request
  // The cast is safe: split.ts made this split.
  const { inputs, sources } = request.split.spec as RecordInputs
  const required = requiredColumns(request)
  const pseudonyms = await Pseudonyms.for(source, task)
  const newRowFile = () => new RowFile(task.scratch('records.parquet'), source, required, pseudonyms)
  const state: ScanState = {
    source,
    task,
    quarantine: new Quarantine(task, source.name, keepsRaw(source)),
    pseudonyms,
    rowFile: newRowFile(),
    warnings: new Set(),
    skippedLines: {},
    totalRows: {},
    required,
  }
  const opened = await pLimit(READS_AT_ONCE).map(inputs, async (input) => ({ input, ...(await open(input, task)) }))
  const tables: LoadedTable[] = []
  const bad: BadFile[] = []
  for (const { input, ...read } of opened) {
    try {
      for await (const loaded of loadInput(input, read, tables.length, state, sources)) tables.push(loaded)
    } catch (error) {
      // The rows are spoilt by now, but the scan goes on to find all of the split's bad files at once.
      bad.push(skippable(source, input.file, error))
      state.rowFile = newRowFile()
    }
  }
  if (bad.length > 0) throw new BadFiles(bad)
  const result = await clean(request, task, readableOf(tables, state), state.quarantine)
  const counts = Object.entries(result.counts).map(([id, own]) => [id, withLeftOut(own, id, state)])
  const facts = await sampleRecords(await task.database(), request, sampled)
  for (const { file, header } of tables) facts[file.id] = joinFacts(facts[file.id], { header })
  for (const { input, content } of opened) {
    const { id } = input.file
    const isSmall = input.kind === 'file' && content.bytes <= DIGESTED_FILE_BYTES
    facts[id] = {
      ...facts[id],
      content: isSmall ? await digestContent(content) : undefined,
      firstCause: state.quarantine.firstCause(id),
    }
  }
  return { ...result, facts, counts: Object.fromEntries(counts), warnings: [...state.warnings, ...result.warnings] }
}

/** Adds to a file's counts what never reached the rules: rows of totals count as dropped, and notes not as records. */
function withLeftOut(counts: Counts, fileId: string, state: ScanState): Counts {
  const [totals = 0, skippedLines] = [state.totalRows[fileId], state.skippedLines[fileId]]
  const rule = { rule: TOTAL_ROWS_RULE, action: 'drop', rows: totals } as const
  return {
    ...counts,
    read: counts.read + totals,
    dropped: counts.dropped + totals,
    rules: totals > 0 ? [rule, ...counts.rules] : counts.rules,
    ...(skippedLines && { skippedLines }),
  }
}

/** Counts the lines that lie around a table's records, and passes on the warnings about its layout. */
function noteLayout({ skippedLines, warnings }: TextLayout, file: BronzeFile, state: ScanState): void {
  count(state.skippedLines, file.id, skippedLines)
  for (const warning of warnings) state.warnings.add(warning)
}

/** Loads each table of an input. `first` is the index that its first table gets among the scan's tables. */
async function* loadInput(
  input: SplitInput,
  { content, path }: Opened,
  first: number,
  state: ScanState,
  sources: RecordInputs['sources'],
): AsyncGenerator<LoadedTable> {
  const { file } = input
  const stateFor = (name: string): ScanState => ({ ...state, source: sourceFor(state.source, name) })
  if (input.kind === 'text') {
    const stream = (from: number) =>
      content.streamReusingBuffer({ start: input.range.start + from, end: input.range.end })
    if (input.range.start === input.layout.start) noteLayout(input.layout, file, state)
    yield await loadText({ ...input, stream, canSeek: true }, first, stateFor(input.name))
  } else if (input.kind === 'parquet') {
    const { loadParquet } = await import('./load-parquet.js')
    yield await loadParquet(
      { format: 'parquet', name: input.name, content, path },
      file,
      input.rows,
      first,
      stateFor(input.name),
    )
  } else {
    const { source, quarantine, warnings } = state
    let tableIndex = first
    for await (const table of tablesFor(file.name, content, source, sources)) {
      const refused = quarantine.unreadable[file.id]
      const loaded = await loadTable(table, file, content, tableIndex++, stateFor(table.name))
      if (loaded.rows === 0 && refused === quarantine.unreadable[file.id] && !source.allowEmpty)
        warnings.add(noRecords(table.name))
      yield loaded
    }
  }
}

async function loadTable(
  table: InputTable,
  file: BronzeFile,
  whole: FileContent,
  tableIndex: number,
  state: ScanState,
): Promise<LoadedTable> {
  if (table.format === 'parquet') {
    return (await import('./load-parquet.js')).loadParquet(table, file, undefined, tableIndex, state)
  }
  const { name, isVerbatim: canSeek = false } = table
  const { source } = state
  const layout = await openLayout(table, source)
  let footer: Footer = canSeek ? await readFooter(name, whole, layout, source) : { bytes: 0, lines: 0, warnings: [] }
  const found = (last: Footer): void => {
    footer = last
  }
  const stream = (from: number) =>
    canSeek
      ? whole.streamReusingBuffer({ start: layout.start + from, end: whole.bytes - footer.bytes })
      : skip(withoutFooter(name, skip(table.stream(), layout.start), layout, source, found), from)
  const loaded = await loadText(
    { file, name, layout, stream, canSeek, line: layout.line, before: 0 },
    tableIndex,
    state,
  )
  noteLayout(withFooter(layout, footer), file, state)
  return loaded
}

async function open(input: SplitInput, task: Task): Promise<Opened> {
  const content = contentOf(input, task)
  if (input.kind === 'parquet' && !input.unpacked) return { content, path: await task.bronzeInPlace(input.file) }
  const isHeld = input.kind === 'file' && content.bytes <= HELD_FILE_BYTES
  return { content: isHeld ? heldContent(await take(content.stream())) : content }
}

/** The columns that the scan must produce. To be safe, that includes any whose name occurs in the source's cleaning. */
function requiredColumns({ source, columns }: Scan): RequiredColumns {
  const expressions = source.cleaning.flatMap<{ sql: string }>((step) =>
    step.kind === 'expect' ? [step] : step.columns,
  )
  const simplify = (text: string): string => text.toLowerCase().replaceAll('"', '')
  const asked = new Set(columns.map(simplify))
  const cleaning = simplify(expressions.map(({ sql }) => sql).join(' '))
  const readsAll = /\bcolumns\s*\(/.test(cleaning)
  const field = ({ name }: SourceColumn): boolean =>
    readsAll || asked.has(simplify(name)) || cleaning.includes(simplify(name))
  const isUsed = (origin: SourceColumn['origin']): boolean =>
    source.columns.some((column) => column.origin === origin && field(column))
  return { field, recordNumber: isUsed('recordNumber'), recordHash: isUsed('recordHash') }
}

function readableOf(tables: readonly LoadedTable[], { source, rowFile }: ScanState): Readable {
  const names = tables.map(({ file, name }) => ({ fileId: file.id, fileName: name }))
  const selects = [...tables.map(({ sql }) => sql), rowFile.select(names)].filter(Boolean)
  const nothing = { fileId: "''", fileName: 'NULL', recordNumber: 'NULL', recordHash: 'NULL', row: 'NULL' }
  const none = `SELECT ${selectList(
    source,
    fieldColumns(source).map(() => 'NULL'),
    nothing,
  )} WHERE false`
  const rows: Tally = {}
  for (const table of tables) count(rows, table.file.id, table.rows)
  return {
    sql: selects.join(' UNION ALL ') || none,
    rows,
    async locate(wanted, found) {
      for (const [at, table] of tables.entries()) {
        const first = at * ROWS_PER_TABLE
        const places = wanted.filter((row) => row >= first && row < first + ROWS_PER_TABLE).map((row) => row - first)
        if (places.length > 0) await table.locate(places, (place, record) => found(first + place, record))
      }
    },
  }
}
