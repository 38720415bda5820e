import { Fault } from '../../../lake/fault.js'
import type { BronzeFile } from '../../../lake/run-record.js'
import { pathSteps, type SourceColumn } from '../../../plan/reading.js'
import { keepsRaw, secretsOf } from '../../../plan/source.js'
import { quoteValue } from '../../../plan/sql.js'
import { readingFile } from '../../task/bad-files.js'
import type { Database } from '../../task/database.js'
import type { Range } from '../content.js'
import { fetchRowGroups, readParquetFooter, storedBytes, undecodableParquet } from '../formats/parquet.js'
import { checkHeader, doubtWarnings, fieldColumns, folderValue, matchHeader, pathWarning } from '../header.js'
import type { ParquetTable } from '../input-table.js'
import { headerOf } from '../quality/file-facts.js'
import { ColumnPage, GROUP_BYTES, PageFile } from '../values/column-page.js'
import { type Convention, decimalSize, isNumeric, isTemporal, plainValue, valueReader } from '../values/values.js'
import {
  hashFields,
  hashFieldsSql,
  type LoadedTable,
  RecordValues,
  ROWS_PER_TABLE,
  type ScanState,
  selectList,
  textOrNull,
} from './loading.js'

/** A column of the file, by the name that `loadParquet` gives it. */
interface Stored {
  sql: string
  type: string
}

/** A column that needs a secret, and so is made in JavaScript from the text that `sql` gives. */
interface Keyed {
  name: string
  sql: string
  make(text: string): string
}

/** A scan reads a file in several queries. With this many column chunks, its footer is slow to decode for each. */
const MANY_CHUNKS = 1000

const isWhole = (type: string): boolean => /^U?(?:TINY|SMALL|BIG|HUGE)?INT(?:EGER)?$/.test(type)
const isFloating = (type: string): boolean => type === 'DOUBLE' || type === 'FLOAT'

/**
 * Reads rows of a Parquet file. Values that convert exactly do so in SQL. A row with any other value is read as its
 * text would be in a CSV file, so that both formats follow one set of rules. A row's "line" is its number from 1.
 */
export async function loadParquet(
  table: ParquetTable,
  file: BronzeFile,
  wanted: Range | undefined,
  tableIndex: number,
  state: ScanState,
): Promise<LoadedTable> {
  const { source, task, quarantine, required, rowFile, warnings, pseudonyms } = state
  const footer = await readParquetFooter(table)
  const { header } = footer
  const match = matchHeader(header, source, { name: table.name, isNested: true })
  checkHeader(table.name, header, match, source.name)
  for (const warning of doubtWarnings(table.name, match)) warnings.add(warning)
  const rows = wanted ?? { start: 0, end: footer.groups.at(-1)?.rows.end ?? 0 }
  const path = table.path ?? task.scratch('input.parquet')
  if (table.path) task.meter.bytesRead += storedBytes(footer, rows)
  else await fetchRowGroups(table.content, footer, rows, path)

  const database = await task.database()
  if (footer.groups.length * header.length > MANY_CHUNKS) await database.cacheFooters()
  const inFile = `(SELECT *, file_row_number FROM read_parquet(${quoteValue(path)}, hive_partitioning = false)
    WHERE file_row_number >= ${rows.start} AND file_row_number < ${rows.end}) AS t(${header.map((_, at) => `c${at}`)}, place)`
  const explained = <T>(query: Promise<T>): Promise<T> =>
    query.catch((error: unknown) => {
      const isDamage = !(error instanceof Fault) && !/Out of Memory|No space/i.test(String(error))
      throw isDamage ? undecodableParquet(table.name, error) : error
    })
  const described = await explained(database.all(`DESCRIBE SELECT * EXCLUDE (place) FROM ${inFile}`))
  // Most columns are first decoded by the task's own query, whose failure would not say which file is damaged.
  task.onFailure(async () => {
    // A database that no longer works would fail the check too, through no fault of the file.
    await database.run('SELECT 1')
    await readingFile(source, file, () => explained(database.run(`SELECT max(hash(COLUMNS(*))) FROM ${inFile}`)))
  })
  const stored = described.map(({ column_type }, at): Stored => ({ sql: `c${at}`, type: String(column_type) }))
  const columns = fieldColumns(source)
  const origins: (Stored | undefined)[] = []
  for (const [at, column] of columns.entries()) {
    const root = stored[match.places[at] ?? -1]
    const folder = folderValue(table.name, column)
    const own = column.path ? await storedAt(database, inFile, root, pathSteps(column.path).slice(1)) : root
    origins.push(
      own ??
        (folder === undefined ? undefined : { sql: folder ? quoteValue(folder) : 'NULL::VARCHAR', type: 'VARCHAR' }),
    )
    if (column.path && !origins[at] && column.presence !== 'optional') warnings.add(pathWarning(table.name, column))
  }
  const texts = stored.map(asText)
  const keyed = columns.flatMap((column, at): Keyed[] => {
    const [origin, pseudonymOf] = [origins[at], pseudonyms.of(column)]
    if (!origin || !pseudonymOf) return []
    const read = valueReader(column, { convention: 'none', pseudonymOf })
    return [{ name: `keyed${at}`, sql: asText(origin), make: (field) => String(read(field)) }]
  })
  const isHashKeyed = required.recordHash && secretsOf(source).length > 0
  if (isHashKeyed)
    keyed.push({ name: 'keyed_hash', sql: hashFieldsSql(texts), make: (hash) => pseudonyms.keyedHash(hash) })
  const relation =
    keyed.length > 0 ? await explained(withKeyed(database, inFile, keyed, task.scratch('keyed.parquet'))) : inFile
  const converted = columns.map((column, at) => convert(column, origins[at], `keyed${at}`))
  const checks = converted.map(({ isExact }) => isExact).filter((check) => check !== 'true')
  const isRegular = checks.join(' AND ')
  const locationOf = (place: number, fields: string[]) => {
    const raw = fields.map((field) => (/[",\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field)).join(',')
    return { fileId: file.id, file: table.name, line: place + 1, raw }
  }

  // Text columns in Parquet are not examined for a decimal mark or date order. Only a read option sets those.
  const order = source.read.dateOrder ?? (source.read.calendar === 'roc' ? 'ymd' : 'unknown')
  const conventions = columns.map(({ type }, at): Convention => {
    const isText = origins[at]?.type === 'VARCHAR'
    return isTemporal(type) ? order : (isText && source.read.decimal) || '.'
  })
  const values = new RecordValues(table.name, { header, places: [...columns.keys()], conventions }, state)
  const checked = `${relation} WHERE NOT (${isRegular})`
  const hasIrregular =
    checks.length > 0 && (await explained(database.all(`SELECT 1 FROM ${checked} LIMIT 1`))).length > 0
  let unreadable = 0
  if (hasIrregular) {
    const declared = origins.map((origin) => (origin ? asText(origin) : 'NULL'))
    await eachRow(database, [...texts, ...declared], checked, (place, fields) => {
      const refusal = values.add(fields.splice(texts.length), place + 1)
      if (refusal) {
        unreadable++
        rowFile.rollBack()
        quarantine.refuse(locationOf(place, fields), refusal.reason)
      } else {
        rowFile.addRecord(tableIndex * ROWS_PER_TABLE + place, place + 1, hashFields(fields))
        rowFile.commit()
      }
    })
  }

  const list = selectList(
    source,
    converted.map(({ value }) => value),
    {
      fileId: quoteValue(file.id),
      fileName: quoteValue(table.name),
      recordNumber: 'place + 1',
      recordHash: isHashKeyed ? 'keyed_hash' : required.recordHash ? hashFieldsSql(texts) : 'NULL',
      row: `${tableIndex * ROWS_PER_TABLE} + place`,
    },
  )
  return {
    file,
    name: table.name,
    rows: rows.end - rows.start - unreadable,
    header: headerOf(source, header, match.places),
    sql: `SELECT ${list} FROM ${relation}${hasIrregular ? ` WHERE ${isRegular}` : ''}`,
    locate: (places, found) =>
      eachRow(
        database,
        keepsRaw(source) ? texts : ['NULL'],
        `${relation} WHERE place IN (SELECT unnest(string_split('${places}', ','))::BIGINT) ORDER BY place`,
        (place, fields) => found(place, locationOf(place, fields)),
      ),
  }

  /** SQL for the column's value, and for whether that value is certainly the one that parsing its text would give. */
  function convert(
    column: SourceColumn,
    from: Stored | undefined,
    pseudonym: string,
  ): { value: string; isExact: string } {
    if (!from) return { value: 'NULL', isExact: String(column.presence !== 'required') }
    const { type, nulls, presence } = column
    if (column.pseudonym)
      return { value: pseudonym, isExact: presence === 'required' ? `${pseudonym} IS NOT NULL` : 'true' }
    const isMissing =
      isFloating(from.type) && !nulls ? `(${from.sql} IS NULL OR isnan(${from.sql}))` : `${from.sql} IS NULL`
    const exact = exactly(type, from, source.read.decimal === ',' ? ',' : '.')
    const value = type === 'VARCHAR' ? textOrNull(asText(from), ['', ...(nulls ?? [])]) : exact
    const isMarker = type !== 'VARCHAR' && nulls?.length ? ` AND ${textOrNull(asText(from), nulls)} IS NOT NULL` : ''
    const isPresent = `(${value} IS NOT NULL${isMarker})`
    const isSure = type === 'VARCHAR' || (value === from.sql && !isMarker)
    const isExact = presence === 'required' ? isPresent : isSure ? 'true' : `(${isMissing} OR ${isPresent})`
    const isFinal = column.tidy ? isTidy(value) : column.month ? `day(${value}::DATE) = 1` : undefined
    return { value, isExact: isFinal ? `(${isExact} AND coalesce(${isFinal}, true))` : isExact }
  }
}

/** The relation with these columns beside its own. They go through a file at `path`, so that no secret is ever in SQL. */
async function withKeyed(database: Database, relation: string, keyed: readonly Keyed[], path: string): Promise<string> {
  const columns = keyed.map((column) => ({ ...column, page: new ColumnPage('VARCHAR') }))
  const file = new PageFile(path, columns)
  const texts = keyed.map(({ sql }) => sql)
  await eachRow(database, texts, relation, (_, fields) => {
    let held = 0
    for (const [at, { page, make }] of columns.entries()) {
      page.add(make(fields[at] ?? ''))
      held += page.length + page.rows
    }
    if (held >= GROUP_BYTES) file.flush()
  })
  file.finish()
  // A scan's database has one thread, so it reads the relation's rows in the same order each time.
  return `(FROM ${relation} POSITIONAL JOIN read_parquet(${quoteValue(path)}, hive_partitioning = false))`
}

/** SQL that is true only for a text that `tidy()` would leave as it is. */
const isTidy = (sql: string): string =>
  `(regexp_full_match(${sql}, '[^\\pZ\\pC]+(?: [^\\pZ\\pC]+)*') AND nfc_normalize(${sql}) = ${sql})`

/** What lies at a path within a column's structs, lists, maps and JSON. Undefined if its type has no such path. */
async function storedAt(
  database: Database,
  relation: string,
  root: Stored | undefined,
  steps: readonly (string | number)[],
): Promise<Stored | undefined> {
  const [step, ...rest] = steps
  if (!root || step === undefined) return root
  if (root.type === 'VARCHAR' || root.type === 'JSON') {
    const pointer = steps.map((each) => `/${String(each).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('')
    return { sql: `json_extract_string(TRY_CAST(${root.sql} AS JSON), ${quoteValue(pointer)})`, type: 'VARCHAR' }
  }
  const isList = root.type.endsWith(']')
  if (isList ? typeof step !== 'number' : typeof step !== 'string' || !/^(?:STRUCT|MAP)\(/.test(root.type))
    return undefined
  const sql = `${root.sql}[${typeof step === 'number' ? step + 1 : quoteValue(step)}]`
  const [described] = await database.all(`DESCRIBE SELECT ${sql} FROM ${relation}`).catch((error: unknown) => {
    if (/Could not find key/.test(String(error))) return []
    throw error
  })
  return described && storedAt(database, relation, { sql, type: String(described.column_type) }, rest)
}

/** SQL that casts a stored value to the declared type. It gives null where the cast might not be exact. */
function exactly(type: string, { sql, type: from }: Stored, mark: Convention): string {
  const cast = `TRY_CAST(${sql} AS ${type})`
  if (from === 'VARCHAR')
    return `CASE WHEN regexp_full_match(${sql}, ${quoteValue(plainValue(type, mark))}) THEN ${cast} END`
  if (from === type && !isFloating(type) && !isTemporal(type)) return sql
  if (isNumeric(type) && isWhole(from)) return cast
  if (isNumeric(type) && decimalSize(from))
    return type === 'DOUBLE'
      ? cast
      : `CASE WHEN ${sql} = round(${sql}, ${decimalSize(type)?.scale ?? 0}) THEN ${cast} END`
  if (isNumeric(type) && isFloating(from)) {
    // A float widened to a double would gain digits that nobody wrote.
    const double = from === 'FLOAT' ? `${sql}::VARCHAR::DOUBLE` : sql
    if (type === 'DOUBLE') return `CASE WHEN isfinite(${sql}) THEN ${double} END`
    const unit = 10 ** (decimalSize(type)?.scale ?? 0)
    const isExact = `abs(${double}) < ${1e15 / unit}::DOUBLE AND round(${double} * ${unit}::DOUBLE) / ${unit}::DOUBLE = ${double}`
    return `CASE WHEN ${isExact} THEN TRY_CAST(${double} AS ${type}) END`
  }
  if (isTemporal(type) && (from === 'DATE' || from.startsWith('TIMESTAMP'))) {
    const moment = from === 'DATE' ? sql : `TRY_CAST(${sql} AS TIMESTAMP)`
    const inYears = (first: number, after: number): string =>
      `${moment} >= DATE '${first}-01-01' AND ${moment} < DATE '${after}-01-01'`
    // Years that may be of another calendar are left to the general rules.
    const isOrdinary = `(${inYears(1000, 2300)} OR ${inYears(2800, 10_000)})`
    return `CASE WHEN ${isOrdinary}${type === 'DATE' && from !== 'DATE' ? ` AND ${moment}::DATE = ${moment}` : ''} THEN ${moment}::${type} END`
  }
  if (type === 'BOOLEAN' && (isWhole(from) || isFloating(from)))
    return `CASE ${sql} WHEN 1 THEN true WHEN 0 THEN false END`
  return 'NULL'
}

function asText({ sql, type }: Stored): string {
  if (type === 'BLOB') return `coalesce(try(decode(${sql})), ${sql}::VARCHAR)`
  // pandas stores whole numbers as floating ones as soon as one is missing.
  if (isFloating(type)) return `CASE WHEN NOT isnan(${sql}) THEN regexp_replace(${sql}::VARCHAR, '\\.0$', '') END`
  return `${sql}::VARCHAR`
}

async function eachRow(
  database: Database,
  texts: readonly string[],
  from: string,
  visit: (place: number, fields: string[]) => void,
): Promise<void> {
  const result = await database.connection.stream(`SELECT place::DOUBLE, ${texts.join(', ')} FROM ${from}`)
  for await (const rows of result.yieldRows()) {
    for (const [place, ...fields] of rows)
      visit(
        Number(place),
        fields.map((field) => String(field ?? '')),
      )
  }
}
