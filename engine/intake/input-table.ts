import type { Chunks, Content } from './content.js'

export interface Named {
  /** The file's name, followed by those of the members or the sheet that lead to the table. */
  name: string
  /** Set if the table is the file itself, byte for byte, and so can be read by range. */
  isVerbatim?: boolean
  /** Set if the table is a member of an archive or a sheet of a workbook. */
  isMember?: boolean
}

export interface Sheet {
  name: string
  workbook: string
  isHidden: boolean
}

export interface TextTable extends Named {
  format: 'text'
  stream(): Chunks
  /** The encoding, if a byte-order mark, the format or an option states it. */
  encoding?: string
  /**
   * Set where the format settles the dialect. `cells`: a worksheet, as a JSON array a row. `observations`: the same,
   * with the header first and only records after it. `objects`: JSON Lines.
   */
  holds?: 'cells' | 'observations' | 'objects'
  /** Set for one of a file's several tables: a worksheet, a SAS data set, or an array within a JSON object. */
  sheet?: Sheet
}

export interface ParquetTable extends Named {
  format: 'parquet'
  content: Content
  /** Where the task's DuckDB can read it in place, if anywhere. */
  path?: string | undefined
}

/** One table in a file. */
export type InputTable = TextTable | ParquetTable
