export const CONTENDERS = ['assay', 'spark', 'duckdb'] as const

export type Contender = (typeof CONTENDERS)[number]
type Params = Record<string, string | number>

/** Files that are made once and kept. */
export interface Input {
  /** Names them in the cache, so it must differ wherever they do. */
  name: string
  write(folder: string): Promise<void>
}

/** What is compared between contenders. */
export interface Answer {
  /** A query, whose paths are relative to the contender's lake. */
  sql: string
  /** The share by which the figures of two models may differ. Without it, only rounding may. */
  tolerance?: number
}

/** One piece of work at one size, which each contender does on a lake of its own. */
export interface Job {
  /** Says how large the input is, and what of it is real. */
  description: string
  /** Also names Spark's script. */
  pipeline: string
  params: Params
  input: Input
  /** Times only the making of reports, from the silver tables of an earlier run. */
  fromSilver?: boolean
  /** What Spark's script needs besides the parameters. */
  sparkOptions?: object
  /** The same work as statements for bare DuckDB, with paths relative to the lake. */
  duckdb?(stored: boolean): string
  /** Every CSV report is an answer as it stands, unless one here has its name. */
  answers: Record<string, Answer>
  /** Reports that only Assay makes, which are timed but not compared. */
  uncompared?: readonly string[]
}

/** A job at a share of its full size. */
export type SizedJob = (size: number) => Job

/** A share of a count, and at least 1. */
export const share = (count: number, size: number): number => Math.max(1, Math.round(count * size))
