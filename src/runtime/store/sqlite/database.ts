import { mkdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describeError, JitError } from '../../utils/errors'
import { takeTurn } from '../../utils/turns'
import { type DiskSpace, isReadOnly } from '../disk-space'
import { Checkpoints } from './checkpoints'
import { type Connect, type Connection, loadDriver, type Statement, type Value } from './connection'
import { StandIn } from './stand-in'

interface Source {
  file: string
  /** `migrations[n]` takes the file from format version n to n + 1. */
  migrations: string[]
  lockPatienceMs: number
  connect: Connect
}

/** A check reads the whole file, so past this size it would slow the start. */
const LARGEST_CHECKED_BYTES = 4 * 2 ** 20

export const isDamage = (error: unknown): boolean => /not a database|malformed/i.test(describeError(error))

/** Tells the next start of damage that was met while running. */
export const damageNoteOf = (file: string): string => `${file}.is-damaged`

const isFailedWrite = (error: unknown): boolean => /disk is full|readonly database|disk I\/O error/.test(describeError(error))

/**
 * SQLite in WAL mode. It stays readable while its disk is full or read-only. With a `room` it then
 * refuses every write until `checkRoom` finds some; without, each write tries for itself.
 */
export class Database {
  private readonly statements = new Map<string, Statement>()
  private readonly file: string
  private readonly checkpoints: Checkpoints
  private connection!: Connection
  private group: { change: () => unknown, resolve: (result: never) => void, reject: (error: unknown) => void }[] = []
  private isWatched = false

  private constructor(private readonly source: Source, readonly room?: DiskSpace) {
    this.file = source.file
    this.checkpoints = new Checkpoints(source.file)
  }

  static async open(file: string, migrations: string[], lockPatienceMs = 2000, room?: DiskSpace): Promise<Database> {
    const database = new Database({ file, migrations, lockPatienceMs, connect: await loadDriver() }, room)
    try {
      // A connection that is made on a read-only disk would stay read-only.
      if (room ? room.check() : !isReadOnly(dirname(file))) return await database.connectPatiently()
    }
    catch (error) {
      if (!isFailedWrite(error)) throw error
      room?.noteFailedWrite(describeError(error))
    }
    if (!database.standIn().isBlind || room) return database
    database.close()
    throw new JitError(`${file} cannot be read while its disk takes no writes.`, 'Make room on it, or mount it writable.', 503)
  }

  private async connectPatiently(tries = 40): Promise<this> {
    try {
      this.connect()
      return this
    }
    catch (error) {
      // SQLite does not wait for its lock when two processes switch a new file to WAL at once.
      if (!tries || !/locked|busy/i.test(describeError(error))) throw error
      await sleep(50)
      return this.connectPatiently(tries - 1)
    }
  }

  private connect(): void {
    const { connect, lockPatienceMs } = this.source
    mkdirSync(dirname(this.file), { recursive: true, mode: 0o700 })
    this.connection = connect(this.file)
    try {
      this.connection.exec(
        `PRAGMA busy_timeout = ${lockPatienceMs}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY`,
      )
      this.atomically(() => this.migrate())
    }
    catch (error) {
      this.close()
      throw error
    }
  }

  private standIn(): StandIn {
    return this.connection = new StandIn(this.source.connect, this.file, this.source.migrations)
  }

  private formatVersion(): number {
    return this.get<{ user_version: number }>('PRAGMA user_version')!.user_version
  }

  private migrate(): void {
    const { migrations } = this.source
    const version = this.formatVersion()
    if (version > migrations.length) {
      throw new JitError(
        `${this.file} has format version ${version}, from a newer nuxt-jit.`,
        'Upgrade nuxt-jit, or choose another dataDir.',
        500,
      )
    }
    if (version < migrations.length) {
      this.connection.exec(`${migrations.slice(version).join(';')}; PRAGMA user_version = ${migrations.length}`)
    }
  }

  /** Why it refuses writes. */
  get trouble(): string | undefined {
    return this.room?.trouble
  }

  /** Call it once a beat. Notices that room has run out or is back, and says whether there is some. */
  checkRoom(): boolean {
    const { room } = this
    if (!room?.trouble) room?.glance()
    else if (room.check() && this.tryWriting()) room.regain()
    return !this.trouble
  }

  private tryWriting(): boolean {
    try {
      if (this.connection instanceof StandIn) this.replaceStandIn()
      // Writes a page, and changes nothing.
      this.atomically(() => this.connection.exec(`PRAGMA user_version = ${this.formatVersion()}`))
      return true
    }
    catch (error) {
      if (isFailedWrite(error)) return false
      throw error
    }
  }

  private replaceStandIn(): void {
    this.close()
    try {
      this.connect()
    }
    catch (error) {
      this.standIn()
      throw error
    }
  }

  private renewStandIn(): void {
    if (!(this.connection instanceof StandIn && this.connection.isOutdated)) return
    this.close()
    this.standIn()
  }

  /** Changes when another process has written to the file. */
  revision(): string {
    this.renewStandIn()
    if (this.connection instanceof StandIn) return this.connection.revision
    return String(this.get<{ data_version: number }>('PRAGMA data_version')!.data_version)
  }

  /** For a file that can be rebuilt: throws now if a small one is damaged, and leaves a note if damage shows later. */
  watchForDamage(): void {
    try {
      const isChecked = !this.trouble && statSync(this.file).size <= LARGEST_CHECKED_BYTES
      const verdict = isChecked ? this.get<{ quick_check: string }>('PRAGMA quick_check(1)')!.quick_check : 'ok'
      if (verdict !== 'ok') throw new Error('database disk image is malformed')
    }
    catch (error) {
      this.close()
      throw error
    }
    this.isWatched = true
  }

  private execute<T>(sql: string, use: (statement: Statement) => T): T {
    try {
      this.renewStandIn()
      let statement = this.statements.get(sql)
      if (!statement) this.statements.set(sql, statement = this.connection.prepare(sql))
      return use(statement)
    }
    catch (error) {
      if (!this.isWatched || this.trouble || !isDamage(error)) throw error
      writeFileSync(damageNoteOf(this.file), '')
      throw new JitError(`${this.file} is damaged.`, 'Restart the server, which sets it aside and starts an empty one.', 503, {
        cause: error,
      })
    }
  }

  private writing<T>(write: () => T): T {
    this.room?.require()
    try {
      if (this.connection instanceof StandIn && !isReadOnly(dirname(this.file))) this.replaceStandIn()
      return write()
    }
    catch (error) {
      if (isFailedWrite(error)) this.room?.noteFailedWrite(describeError(error))
      this.room?.require()
      throw error
    }
  }

  /** Answers with the number of rows changed. */
  run(sql: string, ...values: Value[]): number {
    return Number(this.writing(() => this.execute(sql, statement => statement.run(values))).changes)
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.execute(sql, statement => statement.all(values)) as Row[]
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0]
  }

  /** Survives a crash of the process. */
  transaction<T>(change: () => T): T {
    return this.writing(() => this.atomically(change))
  }

  private atomically<T>(change: () => T): T {
    this.connection.exec('BEGIN IMMEDIATE')
    try {
      const result = change()
      this.connection.exec('COMMIT')
      return result
    }
    catch (error) {
      try {
        this.connection.exec('ROLLBACK')
      }
      catch {
        // After some errors, a full disk among them, SQLite has rolled back by itself.
      }
      throw error
    }
  }

  /** As `transaction`, but shares its write with the others that come before its turn. */
  groupedTransaction<T>(change: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.group.push({ change, resolve, reject }) === 1) void this.writeGroupInTurn()
    })
  }

  private async writeGroupInTurn(): Promise<void> {
    await this.checkpoints.running
    await takeTurn()
    this.writeGroup()
  }

  private writeGroup(): void {
    const group = this.group.splice(0)
    try {
      const results = this.transaction(() => group.map(({ change, reject }) => {
        this.run('SAVEPOINT member')
        try {
          return change()
        }
        catch (error) {
          reject(error)
          this.run('ROLLBACK TO member')
        }
        finally {
          this.run('RELEASE member')
        }
      }))
      group.forEach(({ resolve }, index) => resolve(results[index] as never))
      this.checkpoints.noteChanges(group.length)
    }
    catch (error) {
      for (const { reject } of group) reject(error)
    }
  }

  /** Survives a power cut too, for the price of a flush to disk. */
  durableTransaction<T>(change: () => T): T {
    this.connection.exec('PRAGMA synchronous = FULL')
    try {
      return this.transaction(change)
    }
    finally {
      this.connection.exec('PRAGMA synchronous = NORMAL')
    }
  }

  close(): void {
    this.statements.clear()
    this.connection.close()
  }
}
