import { statSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import type { Connect, Connection, Statement } from './connection'

const LOG_HEADER_BYTES = 32

const statOf = (file: string): { size: number, mtimeMs: number } => statSync(file, { throwIfNoEntry: false }) ?? { size: 0, mtimeMs: 0 }

const stampOf = (file: string): string => [file, `${file}-wal`].map(statOf).map(({ size, mtimeMs }) => `${size} ${mtimeMs}`).join()

/**
 * Reads a file without writing a byte, where a usual connection needs room beside it. One that
 * cannot be read so, or has another format version, shows as empty tables.
 *
 * The file is attached, because libsql keeps a closed connection's files open until it is collected,
 * and the next connection would inherit their being read-only.
 */
export class StandIn implements Connection {
  private readonly connection: Connection
  /** Of a file that SQLite does not watch for changes. */
  private stamp?: string
  private isAttached = false

  constructor(connect: Connect, private readonly file: string, migrations: string[]) {
    this.connection = connect(':memory:')
    this.stamp = stampOf(file)
    const hasLog = statOf(`${file}-wal`).size > LOG_HEADER_BYTES
    if (!this.attach(hasLog ? 'readonly_shm' : 'immutable', migrations.length)) this.exec(migrations.join(';'))
    else if (hasLog) this.stamp = undefined
    this.exec('PRAGMA query_only = 1')
  }

  private attach(mode: string, formatVersion: number): boolean {
    try {
      this.exec('PRAGMA busy_timeout = 2000')
      this.prepare('ATTACH ? AS stored').run([`${pathToFileURL(this.file)}?mode=ro&${mode}=1`])
      this.isAttached = true
      if (this.pragma('user_version') === formatVersion) return true
    }
    catch {
      // Its pages are rendered live until it can be opened for good, which reports the cause.
    }
    this.detach()
    return false
  }

  private detach(): void {
    if (this.isAttached) this.exec('DETACH stored')
    this.isAttached = false
  }

  private pragma(name: string): number {
    return (this.prepare(`PRAGMA stored.${name}`).all([])[0] as Record<string, number>)[name]!
  }

  /** The file holds something that it cannot show. */
  get isBlind(): boolean {
    return !this.isAttached && statOf(this.file).size > 0
  }

  /** Another process has written to the file, and only a new stand-in would show that. */
  get isOutdated(): boolean {
    return this.stamp !== undefined && this.stamp !== stampOf(this.file)
  }

  get revision(): string {
    return this.stamp ?? `attached ${this.pragma('data_version')}`
  }

  exec(sql: string): void {
    this.connection.exec(sql)
  }

  prepare(sql: string): Statement {
    return this.connection.prepare(sql)
  }

  close(): void {
    this.detach()
    this.connection.close()
  }
}
