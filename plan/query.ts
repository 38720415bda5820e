import type { Column, DataFile } from './dataset.js'
import type { SourceDefinition } from './source.js'

/** What one task reads of a source. */
export interface Split {
  /** The bronze files that it reads some or all of. */
  fileIds: string[]
  /** About how many bytes of uncompressed input that is. */
  bytes: number
  /** What to read, as JSON of the reader's own. */
  spec: unknown
}

/** A stored file, or its rows from `from` up to `to`. */
export type FileSlice = DataFile & { slice?: { from: number; to: number } }

/** The view through which a query reads its split. */
export const SCAN_VIEW = 'scanned'

/** The column by which a `partitions` sink divides its rows. */
export const PART_COLUMN = '_assay_part'

/** A column of bytes that sort as the rows should. */
export const SORT_KEY = '_assay_sort_key'

/** Begins an `error()` that a query raises on purpose. A message follows, then DETAIL_MARK and what may hold row values. */
export const FAULT_MARK = '\u001e'
export const DETAIL_MARK = '\u001f'

/** Where a query's rows go. */
export type Sink =
  /** One Parquet file, in work or in a table's folder. */
  | { kind: 'file'; table?: string; keepEmpty: boolean }
  /** A Parquet file for each value of PART_COLUMN. With `packed`, they lie end to end in one object. */
  | { kind: 'partitions'; packed?: boolean }
  /**
   * `lines` is CSV that the SQL gives as one column of finished lines. `keyed` gives a sorted report's rows unsorted,
   * with SORT_KEY, in case they are too many to sort at once.
   */
  | { kind: 'report'; file: string; format: 'csv' | 'lines' | 'parquet'; header: string[]; keyed?: string }
  /** Into the task's receipt, so only a few. */
  | { kind: 'values' }

/** One task of a SQL stage. */
export interface Query {
  scan?: { source: SourceDefinition; split: Split; columns: string[] }
  views: Record<string, { columns: readonly Column[]; files: readonly FileSlice[] }>
  /** Sequences with which the SQL counts rows in passing. */
  counters: readonly string[]
  sql: string
  /** What the SQL gives, PART_COLUMN aside. */
  columns: readonly Column[]
  sink: Sink
  /** Set where several threads would give the very same result. */
  parallel?: boolean
}

export interface QueryResult {
  files: (DataFile & { part?: number })[]
  values: Record<string, unknown>[]
  counters: Record<string, number>
}

export interface QueryStage {
  kind: 'Scan' | 'Explode' | 'Shuffle' | 'Aggregate' | 'Images' | 'Report'
  label: string
  queries: Query[]
}
