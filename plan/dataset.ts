/** A column and its DuckDB type. */
export interface Column {
  readonly name: string
  readonly type: string
  /** Set on columns that a pivot made: their place among such columns. */
  readonly rank?: number
  /** Set on text that stands for values of this type, such as INTERVAL. It can be shown, but not computed with. */
  readonly textOf?: string
}

/** An immutable object that a task wrote. */
export interface StoredFile {
  readonly zone: 'silver' | 'gold' | 'work'
  readonly key: string
  readonly bytes: number
}

/** A Parquet file of rows. */
export interface DataFile extends StoredFile {
  readonly rows: number
  /** About how many bytes the rows take in memory, where that was measured. */
  readonly memoryBytes?: number
  /** The ids of the bronze files that its rows came from, where that is traced. */
  readonly origins?: readonly string[]
  /** Where it begins, if its object holds several files end to end. */
  readonly offset?: number
  /** By column, for some columns of whole numbers that have no nulls. */
  readonly bounds?: Readonly<Record<string, Bounds>>
}

/** The least and the greatest of some values. */
export type Bounds = readonly [least: number, greatest: number]

/** Bounds are kept for only this many columns of a file, since every receipt holds them. */
const MAX_BOUNDED_COLUMNS = 32

/** A file's `bounds`, from the statistics of each column. */
export function boundsOf(
  columns: readonly Column[],
  statsOf: (name: string) => { min?: unknown; max?: unknown; nulls?: unknown },
): DataFile['bounds'] {
  const whole = columns.filter(({ type }) => type === 'BIGINT' || type === 'INTEGER').slice(0, MAX_BOUNDED_COLUMNS)
  return Object.fromEntries(
    whole.flatMap(({ name }) => {
      const { min, max, nulls } = statsOf(name)
      const [least = Number.NaN, greatest = Number.NaN, missing] = [min, max, nulls].map((each) =>
        Number(each ?? 'NaN'),
      )
      const isKnown = missing === 0 && Number.isSafeInteger(least) && Number.isSafeInteger(greatest)
      return isKnown ? [[name, [least, greatest]]] : []
    }),
  )
}

/** Rows at rest. Files may hold further columns, and a silver file holds its TIMESTAMPs as UTC instants. */
export interface Dataset {
  readonly columns: readonly Column[]
  readonly files: readonly DataFile[]
}

/** Columns whose names begin so are Assay's own. */
export const RESERVED_PREFIX = '_assay_'
/** Holds the id of the bronze file that a row came from. */
export const FILE_COLUMN = '_assay_file'

/** The characters that Delta forbids in a column's name. */
export const NOT_IN_TABLE_COLUMNS = /[ ,;{}()=\t\n]/g
