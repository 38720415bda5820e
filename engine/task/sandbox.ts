import { existsSync, mkdirSync, mkdtempSync, realpathSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { type Database, type DatabaseLimits, openDatabase } from './database.js'

/** The sandboxes of finished tasks. Each has an empty database, and its folder has been removed. */
const idle: Sandbox[] = []

/**
 * A task's scratch folder, and a DuckDB that is confined to it. DuckDB takes longer to start than many tasks do, and its
 * confinement cannot be changed. So the next task gets a new folder at the same path, and the same DuckDB, emptied.
 */
export class Sandbox {
  #kept: { limits: string; database: Database } | undefined
  #inUse: Promise<Database> | undefined

  private constructor(
    private readonly prefix: string,
    readonly folder: string,
  ) {}

  /** A sandbox whose folder's path begins with `prefix`. */
  static open(prefix: string): Sandbox {
    for (let sandbox = idle.pop(); sandbox; sandbox = idle.pop()) {
      if (sandbox.prefix === prefix && sandbox.#remakeFolder()) return sandbox
      sandbox.#discard()
    }
    return new Sandbox(prefix, realpathSync(mkdtempSync(prefix)))
  }

  /** The first call of a task settles the limits. */
  database(limits: Omit<DatabaseLimits, 'scratch'>): Promise<Database> {
    this.#inUse ??= this.#start({ ...limits, scratch: this.folder })
    return this.#inUse
  }

  async close(): Promise<void> {
    // DuckDB makes its folder for spilling only once.
    const hasSpilled = existsSync(join(this.folder, 'spill'))
    const isEmpty = await this.#inUse?.then((database) => !hasSpilled && database.clear()).catch(() => false)
    this.#inUse = undefined
    if (isEmpty === false) this.#discard()
    await rm(this.folder, { recursive: true, force: true })
    if (this.#kept) idle.push(this)
  }

  async #start(wanted: DatabaseLimits): Promise<Database> {
    const limits = JSON.stringify(wanted)
    if (this.#kept?.limits !== limits) this.#discard()
    this.#kept ??= { limits, database: await openDatabase(wanted) }
    return this.#kept.database
  }

  #discard(): void {
    this.#kept?.database.close()
    this.#kept = undefined
  }

  /** Fails if anything else has taken the path meanwhile. */
  #remakeFolder(): boolean {
    try {
      mkdirSync(this.folder, { mode: 0o700 })
      return true
    } catch {
      return false
    }
  }
}
