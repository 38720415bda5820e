import { mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { recordReader } from '../../../engine/intake/scan/record-reader.js'
import { openDatabase } from '../../../engine/task/database.js'
import { folderStore } from '../../../lake/folder-store.js'
import { ZONES } from '../../../lake/object-store.js'
import { settings as settingsSchema } from '../../../plan/settings.js'
import { quoteValue } from '../../../plan/sql.js'

export function defineSource(name, columns, options = {}) {
  return {
    name,
    reader: 'records',
    files: [`*${name}*`],
    columns: Object.entries(columns).map(([name, type]) => ({ name, ...type.definition })),
    read: {},
    cleaning: [],
    dedup: [],
    unique: [],
    optional: false,
    allowEmpty: false,
    maxQuarantineShare: 1,
    ...options,
  }
}

const viaJson = (value) => JSON.parse(JSON.stringify(value))

// Opening a DuckDB takes longer than most of these reads, so they share one.
let shared: ReturnType<typeof openDatabase> | undefined
function sharedDatabase() {
  shared ??= openDatabase({ threads: 1, memoryBytes: 2 ** 29, scratch: tmpdir() })
  return shared
}

/** Runs a query outside any scan, as to write a Parquet fixture into the temporary folder. */
export const query = async (sql) => (await sharedDatabase()).all(sql)

/** Drives the record reader over a lake that holds these files, without the planner. */
export async function withIntake(files, settings, use) {
  const root = mkdtempSync(join(tmpdir(), 'assay-intake-'))
  try {
    const lake = Object.fromEntries(ZONES.map((zone) => [zone, folderStore(join(root, zone))]))
    const bronze = []
    for (const [name, body] of Object.entries(files)) {
      const tag = await lake.bronze.put(`p/${name}`, body)
      bronze.push({ id: `id${bronze.length}`, name, tag, bytes: Buffer.byteLength(body) })
    }
    mkdirSync(join(root, 'scratch'))
    let paths = 0
    const diagnoses = []
    const task = {
      lake,
      run: { pipeline: 'p', runId: 'r' },
      meter: { rowsRead: 0, rowsWritten: 0, bytesRead: 0, bytesWritten: 0 },
      scratch: (name) => join(root, 'scratch', `${paths++}-${name}`),
      database: sharedDatabase,
      // As on S3. Whole runs read a folder lake's files in place.
      bronzeInPlace: async () => undefined,
      onFailure: (check) => diagnoses.push(check),
      async save(path, name, { zone, prefix } = { zone: 'work', prefix: 'p/r/' }) {
        const file = { zone, key: `${prefix}${paths++}-${name}`, bytes: statSync(path).size }
        await lake[zone].putFile(file.key, path, { move: true })
        return file
      },
    }
    const run = {
      ...task.run,
      lake,
      settings: settingsSchema.parse(settings),
      stages: [],
      warnings: [],
      warn: (warning) => run.warnings.push(warning),
      async stage({ job, tasks }) {
        run.stages.push(job.name)
        const results = []
        for (const spec of tasks) results.push(viaJson(await (await job.load())(viaJson(spec), task)))
        return results
      },
    }
    return await use({ lake, bronze, task, run }).catch(async (error) => {
      for (const check of diagnoses) await check()
      throw error
    })
  } finally {
    rmSync(root, { recursive: true, force: true })
  }
}

export const assignFiles = (files, sources) =>
  withIntake(files, {}, async ({ lake, bronze }) => {
    const { sources: ids, unassigned } = await recordReader.assign(lake, 'p', bronze, sources)
    const nameOf = (id) => bronze.find((file) => file.id === id).name
    return { ...Object.fromEntries(Object.entries(ids).map(([name, own]) => [name, own.map(nameOf)])), unassigned }
  })

/** Splits and scans every file as the source's. Rows are arrays of the asked columns, as text or null. */
export function readFiles(
  files,
  source,
  { asked = source.columns.map(({ name }) => name), sources, ...settings } = {},
) {
  return withIntake(files, settings, async ({ lake, bronze, task, run }) => {
    const splits = viaJson(await recordReader.split(source, bronze, run, sources))
    const totals = { read: 0, kept: 0, quarantined: 0, dropped: 0 }
    const read = {
      rows: [],
      quarantine: [],
      totals,
      skippedLines: 0,
      rules: {},
      splits,
      stages: run.stages,
      warnings: run.warnings,
    }
    const database = await sharedDatabase()
    for (const split of splits) {
      await database.run('DROP VIEW IF EXISTS scanned; DROP TABLE IF EXISTS _assay_checked')
      // Only in a large split are the columns that nobody asks for left unstored.
      const large = { ...split, bytes: 2 ** 30 }
      const result = await recordReader.scan({ source, split: large, columns: asked }, task)
      const rows = await database.connection.runAndReadAll('SELECT COLUMNS(*)::VARCHAR FROM scanned')
      for (const row of rows.getRows()) read.rows.push(row.slice(0, -1))
      read.warnings.push(...result.warnings)
      for (const counts of Object.values(result.counts)) {
        for (const key of Object.keys(totals)) totals[key] += counts[key]
        read.skippedLines += counts.skippedLines ?? 0
        for (const { rule, rows } of counts.rules) read.rules[rule] = (read.rules[rule] ?? 0) + rows
      }
      if (result.quarantine) {
        const path = quoteValue(lake.silver.path(result.quarantine.key))
        const sql = `SELECT file, line::INTEGER AS line, rule, reason, raw FROM read_parquet(${path}) ORDER BY ALL`
        read.quarantine.push(...(await database.all(sql)))
      }
    }
    return read
  })
}

/** Reads one file as a source of these columns. */
export function readFile(body, columns, { name = 't.csv', read = {}, cleaning = [], ...settings } = {}) {
  return readFiles({ [name]: body }, defineSource('t', columns, { read, cleaning }), settings)
}
