import { randomBytes } from 'node:crypto'
import { z } from 'zod'
import { FAULT_KINDS } from './fault.js'
import { layout, type RunRef } from './layout.js'
import type { Lake } from './object-store.js'
import { readRecord, writeRecord } from './stored-record.js'

/** When a run began, in milliseconds since 1970; NaN if this is no run id. */
export function timeOfRun(runId: string): number {
  const iso = runId.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(\d{3})Z-\w+$/, '$1-$2-$3T$4:$5:$6.$7Z')
  return iso === runId ? Number.NaN : Date.parse(iso)
}

/** An id such as `20260131T093000123Z-4f2a9c`, which sorts after `previous` even if this machine's clock is behind. */
export function newRunId(previous = ''): string {
  const time = new Date(Math.max(Date.now(), (timeOfRun(previous) || 0) + 1))
  return `${time.toISOString().replace(/[-:.]/g, '')}-${randomBytes(3).toString('hex')}`
}

export const STAGE_KINDS = ['Scan', 'Explode', 'Shuffle', 'Aggregate', 'Learn', 'Images', 'Report'] as const

/** The most files in any list of a run record, whose size must not grow with a feed's age. The manifest has them all. */
export const MAX_LISTED_FILES = 100

/** The format version of a run record in which a source lists only some of its files. */
export const ABRIDGED_VERSION = 2

/** read = kept + quarantined + dropped. */
export const counts = z.object({
  read: z.number(),
  kept: z.number(),
  quarantined: z.number(),
  dropped: z.number(),
  /** Lines that are not data, such as footnotes. They are no records, so not part of `read`. */
  skippedLines: z.number().optional(),
  /** Records by the rule they broke. A record that leaves counts under the first rule that removes it. */
  rules: z.array(
    z.object({ rule: z.string(), action: z.enum(['warn', 'drop', 'quarantine', 'fail']), rows: z.number() }),
  ),
})

export const bronzeFile = z.object({
  /** A digest of the name and the tag. */
  id: z.string(),
  /** The key below `bronze/<pipeline>/`. */
  name: z.string(),
  tag: z.string(),
  bytes: z.number(),
  /** When it was uploaded, in milliseconds since 1970. */
  modified: z.number().optional(),
})

/** Calls of a lake's stores, by how S3 bills them: a listing as a write, and a deletion not at all. */
const requests = z.object({ reads: z.number(), writes: z.number() })

export const taskMeasures = z.object({
  /** Milliseconds since 1970. */
  started: z.number(),
  milliseconds: z.number(),
  /** 1 unless the task was retried. */
  attempt: z.number(),
  rowsRead: z.number(),
  rowsWritten: z.number(),
  bytesRead: z.number(),
  bytesWritten: z.number(),
  /** The process's peak resident memory when the task ended. */
  peakMemoryBytes: z.number(),
  requests: requests.optional(),
})

const stageRecord = z.object({
  id: z.string(),
  kind: z.enum(STAGE_KINDS),
  label: z.string(),
  /** The stages whose files this one read. */
  after: z.array(z.string()),
  /** How many tasks the stage has. `tasks` stays empty until all have finished. */
  planned: z.number(),
  /** `reused`: finished by an earlier run that did not complete. */
  tasks: z.array(taskMeasures.extend({ reused: z.boolean() })),
})

export const failure = z.object({ kind: z.enum(FAULT_KINDS), message: z.string(), stage: z.string().optional() })

export const runRecord = z.object({
  formatVersion: z.number(),
  runId: z.string(),
  pipeline: z.string(),
  status: z.enum(['running', 'succeeded', 'failed']),
  startedAt: z.string(),
  finishedAt: z.string().optional(),
  startedBy: z.enum(['command', 'upload']),
  params: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])),
  /** The id of the run whose folder in `work` this run used: its own, or that of the unfinished run it resumed. */
  workspace: z.string(),
  /** A digest of the bronze listing that the run covered. */
  listing: z.string().optional(),
  /** A digest of the plan, parameters included. */
  planDigest: z.string().optional(),
  /** The value of `current_date`, and whether any step reads it. */
  today: z.string().optional(),
  usesToday: z.boolean().optional(),
  /** The pipeline's options of these names, by which `assay status` tells that the feed is overdue. */
  expectEvery: z.string().optional(),
  ignore: z.array(z.string()).optional(),
  error: failure.optional(),
  warnings: z.array(z.string()),
  /** The warnings about a step's rows. A later run that reuses those rows repeats them. */
  stepWarnings: z.array(z.object({ fingerprint: z.string(), message: z.string() })).optional(),
  /** The counts are of what this run read; `total` is over all current files. */
  sources: z.record(
    z.string(),
    counts.extend({
      total: counts,
      /** A digest of how the source is read and cleaned. */
      definition: z.string(),
      fileCount: z.number().optional(),
      /**
       * Past MAX_LISTED_FILES, only the newest file and those that this run read. A file has no counts only if the run
       * failed before reading it.
       */
      files: z.array(bronzeFile.extend({ scanned: z.boolean(), counts: counts.optional() })),
    }),
  ),
  /** Files in bronze that fit no source. */
  unassigned: z.array(z.object({ name: z.string(), reason: z.string() })),
  /** Files of a source that were left out: bad ones first, then copies of another. `message` names the file. */
  skipped: z
    .array(z.object({ name: z.string(), source: z.string(), kind: z.enum(['bad', 'copy']), message: z.string() }))
    .optional(),
  joins: z.array(
    z.object({
      label: z.string(),
      fingerprint: z.string(),
      type: z.enum(['inner', 'left', 'semi', 'anti', 'full']),
      strategy: z.enum(['broadcast', 'shuffle']),
      /** Left rows with no partner: dropped by an inner join, kept by a left one. */
      unmatched: z.number(),
      hotKeys: z.number(),
      /** Set where the pipeline itself filtered the right side, so that unmatched rows are meant. */
      filtered: z.boolean().optional(),
    }),
  ),
  tables: z.record(
    z.string(),
    z.object({ version: z.number(), rows: z.number(), change: z.enum(['rebuilt', 'updated', 'reused']) }),
  ),
  /** Everything in `gold/<pipeline>/runs/<run id>/`, reports first and in the pipeline's order. */
  outputs: z.array(
    z.object({
      name: z.string(),
      file: z.string(),
      kind: z.enum(['report', 'model', 'page', 'findings', 'workbook']),
      bytes: z.number(),
      rows: z.number().optional(),
      columns: z.array(z.object({ name: z.string(), type: z.string() })).optional(),
      /** A digest of the steps and files it was made from. */
      fingerprint: z.string().optional(),
      reused: z.boolean(),
    }),
  ),
  /** Fingerprints of the checks that held, which a later run need not repeat. */
  checks: z.array(z.string()),
  stages: z.array(stageRecord),
  waves: z.number(),
  /** The requests of the planning between waves. Those of tasks are with the tasks. */
  requests: requests.optional(),
})

export type RunRecord = z.infer<typeof runRecord>
export type Counts = z.infer<typeof counts>
export type BronzeFile = z.infer<typeof bronzeFile>
export type StageRecord = z.infer<typeof stageRecord>
export type StageKind = StageRecord['kind']
export type TaskMeasures = z.infer<typeof taskMeasures>
export type Requests = z.infer<typeof requests>
export type Failure = z.infer<typeof failure>

export async function readRunRecord(lake: Lake, run: RunRef): Promise<RunRecord | undefined> {
  return (await readRecord(lake.silver, layout.silver.record(run), runRecord, ABRIDGED_VERSION))?.value
}

export async function writeRunRecord(lake: Lake, record: RunRecord): Promise<void> {
  await writeRecord(lake.silver, layout.silver.record(record), record)
}

/** A pipeline's run ids, oldest first. */
export async function listRunIds(lake: Lake, pipeline: string): Promise<string[]> {
  const prefix = layout.silver.records(pipeline)
  const keys = (await lake.silver.list(prefix)).map(({ key }) => key.slice(prefix.length))
  return keys.filter((key) => key.endsWith('.json')).map((key) => key.slice(0, -'.json'.length))
}
