import { randomBytes } from 'node:crypto'
import { createWriteStream, linkSync, mkdirSync, realpathSync } from 'node:fs'
import { copyFile, stat, symlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, dirname, join, posix } from 'node:path'
import { pipeline } from 'node:stream/promises'
import pLimit from 'p-limit'
import { Fault } from '../../lake/fault.js'
import { layout, type RunRef } from '../../lake/layout.js'
import { type Lake, ObjectChanged } from '../../lake/object-store.js'
import type { BronzeFile } from '../../lake/run-record.js'
import type { DataFile, StoredFile } from '../../plan/dataset.js'
import { BadFiles } from './bad-files.js'
import type { Database } from './database.js'
import { Sandbox } from './sandbox.js'
import type { Host, Task } from './task.js'

/** DuckDB's limit does not cover its own reading and writing, nor Node. */
const DATABASE_SHARE = 0.7
/** A task may ask for thousands of files, and a Lambda can have only 1,024 open. */
const FETCHES_AT_ONCE = 16

/** DuckDB reads a path with any of these as a glob or a partition. */
const SPECIAL_IN_PATH = /[*?[=]/

/**
 * A path by which DuckDB can read a file: its own, or else a link at the scratch path that `alias` gives. Escaping would
 * not do, since DuckDB lists the folders of a glob, and it may open only the files it was given.
 */
export async function plainPath(path: string, alias: () => string): Promise<string> {
  if (!SPECIAL_IN_PATH.test(path)) return path
  const link = alias()
  // Windows lets only some users make links.
  await symlink(path, link).catch(() => copyFile(path, link))
  return link
}

export interface TaskPlace {
  stage: string
  index: number
  /** The stage's folder in `work`. */
  prefix: string
}

/** A task while it runs: its scratch folder, the files it has fetched, and its database. */
export class TaskContext implements Task {
  readonly meter = { rowsRead: 0, rowsWritten: 0, bytesRead: 0, bytesWritten: 0 }
  /** How many files were read with no call of a store. On S3 each would take a request or more. */
  filesReadInPlace = 0
  /** The path that DuckDB is given for each of a folder lake's files. */
  readonly #local = new Map<string, Promise<string>>()
  /** Those of the files that have no hard link in the scratch folder. */
  readonly #readable: string[] = []
  readonly #bronze = new Map<string, string>()
  readonly #diagnoses: (() => Promise<void>)[] = []
  readonly #inTurn = pLimit(FETCHES_AT_ONCE)
  #paths = 0

  private constructor(
    readonly lake: Lake,
    readonly run: RunRef,
    readonly host: Host,
    private readonly place: TaskPlace,
    private readonly sandbox: Sandbox,
  ) {}

  static async open(lake: Lake, run: RunRef, host: Host, place: TaskPlace): Promise<TaskContext> {
    // In a folder lake, scratch files go in the run's work folder: a rename can then store them, and the next run
    // clears what a crash left. The system's temporary folder is used if DuckDB would read that path as a glob or a
    // partition.
    const beside = lake.work.path(`${layout.work.run(run)}scratch-`)
    if (beside) mkdirSync(dirname(beside), { recursive: true })
    const isPlain = beside && !SPECIAL_IN_PATH.test(realpathSync.native(dirname(beside)))
    return new TaskContext(lake, run, host, place, Sandbox.open(isPlain ? beside : join(tmpdir(), 'assay-')))
  }

  scratch(name: string): string {
    return join(
      this.sandbox.folder,
      `${this.#paths++}-${basename(name)
        .replace(/[^\w.-]/g, '_')
        .slice(-80)}`,
    )
  }

  async fetch(file: StoredFile & Pick<DataFile, 'offset'>, columns?: readonly string[]): Promise<string> {
    const local = file.offset === undefined && this.lake[file.zone].path(file.key)
    if (!local) return this.#inTurn(() => this.#download(file, columns))
    if (!this.#local.has(local)) {
      this.meter.bytesRead += file.bytes
      this.filesReadInPlace++
      this.#local.set(local, this.#link(local))
    }
    return this.#local.get(local) ?? local
  }

  /** A hard link brings a file within the sandbox, whose DuckDB can then serve the next task too. */
  async #link(path: string): Promise<string> {
    const link = this.scratch(path)
    try {
      linkSync(realpathSync.native(path), link)
      return link
    } catch {
      return this.#allow(path)
    }
  }

  #allow(path: string): Promise<string> {
    if (!this.#readable.includes(path)) this.#readable.push(path)
    return plainPath(path, () => this.scratch(path))
  }

  async #download(file: StoredFile & Pick<DataFile, 'offset'>, columns?: readonly string[]): Promise<string> {
    const { zone, key, bytes, offset } = file
    const path = this.scratch(key)
    if (columns && offset === undefined) {
      const { fetchParquet } = await import('../../lake/sparse-parquet.js')
      const fetched = await fetchParquet(this.lake[zone], file, columns, path)
      this.meter.bytesRead += fetched
    } else {
      const range = offset === undefined ? undefined : { start: offset, end: offset + bytes }
      await pipeline(this.lake[zone].stream(key, { range }), createWriteStream(path))
      this.meter.bytesRead += bytes
    }
    return path
  }

  async bronzeInPlace({ name, tag }: BronzeFile): Promise<string | undefined> {
    const key = layout.bronze.files(this.run.pipeline) + name
    const local = this.lake.bronze.path(key)
    if (!local) return undefined
    this.#bronze.set(key, tag)
    // A hard link would change the file's tag.
    return this.#allow(local)
  }

  async save(
    path: string,
    name: string,
    to = { zone: 'work' as StoredFile['zone'], prefix: this.place.prefix },
  ): Promise<StoredFile> {
    const { stage, index } = this.place
    const fresh = `${stage}-${index}-${randomBytes(4).toString('hex')}.${basename(name)}`
    const key = to.prefix + posix.join(dirname(name), fresh)
    const { size: bytes } = await stat(path)
    await this.lake[to.zone].putFile(key, path, { move: true })
    this.meter.bytesWritten += bytes
    return { zone: to.zone, key, bytes }
  }

  database(threads = 1): Promise<Database> {
    const { memoryBytes, today } = this.host
    return this.sandbox.database({
      threads,
      memoryBytes: memoryBytes * DATABASE_SHARE,
      today,
      readable: this.#readable,
    })
  }

  onFailure(check: () => Promise<void>): void {
    this.#diagnoses.push(check)
  }

  /** The cause of the task's failure: what a check of `onFailure` finds, or else the error itself. */
  async causeOf(error: unknown): Promise<unknown> {
    const isExplained = (thrown: unknown): boolean => thrown instanceof Fault || thrown instanceof BadFiles
    for (const check of isExplained(error) ? [] : this.#diagnoses) {
      const found = await check().catch((thrown: unknown) => thrown)
      if (isExplained(found)) return found
    }
    return error
  }

  /** Throws if a bronze file that was read in place is not the one that the run listed. */
  async verifyBronze(): Promise<void> {
    for (const [key, tag] of this.#bronze) {
      if ((await this.lake.bronze.head(key))?.tag !== tag) throw new ObjectChanged(key)
    }
  }

  close(): Promise<void> {
    return this.sandbox.close()
  }
}
