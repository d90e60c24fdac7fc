import { mkdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describeError, JitError } from '../../core/errors'

type Value = string | number | null

interface Statement {
  run(values: Value[]): { changes: number | bigint }
  all(values: Value[]): unknown[]
}

interface Connection {
  exec(sql: string): void
  prepare(sql: string): Statement
  close(): void
}

/** A check reads the whole file, so past this size it would slow the start. */
const LARGEST_CHECKED_BYTES = 4 * 2 ** 20

export const isDamage = (error: unknown): boolean => /not a database|malformed/i.test(describeError(error))

/** Tells the next start of damage that was met while running. */
export const damageNoteOf = (file: string): string => `${file}.is-damaged`

async function connect(file: string): Promise<Connection> {
  const builtIn = process.getBuiltinModule?.('node:sqlite')
  if (!builtIn) {
    const { default: LibSql } = await import('libsql')
    return new LibSql(file) as Connection
  }
  const database = new builtIn.DatabaseSync(file)
  return {
    exec: sql => database.exec(sql),
    close: () => database.close(),
    prepare(sql) {
      const statement = database.prepare(sql)
      return { run: values => statement.run(...values), all: values => statement.all(...values) }
    },
  }
}

/** SQLite in WAL mode, through `node:sqlite` or, on Node 20, libsql. */
export class Database {
  private readonly statements = new Map<string, Statement>()

  private group: { change: () => unknown, resolve: (result: never) => void, reject: (error: unknown) => void }[] = []
  private isWatched = false

  private constructor(private readonly connection: Connection, private readonly file: string) {}

  /** `migrations[n]` takes the file from format version n to n + 1. */
  static async open(file: string, migrations: string[], lockPatienceMs = 2000): Promise<Database> {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 })
    const database = new Database(await connect(file), file)
    try {
      await database.configure(lockPatienceMs)
      database.transaction(() => database.migrate(migrations))
    }
    catch (error) {
      database.close()
      throw error
    }
    return database
  }

  private async configure(lockPatienceMs: number, tries = 40): Promise<void> {
    try {
      this.connection.exec(
        `PRAGMA busy_timeout = ${lockPatienceMs}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY`,
      )
    }
    catch (error) {
      // SQLite does not wait for its lock when two processes switch a new file to WAL at once.
      if (!tries || !/locked|busy/i.test(describeError(error))) throw error
      await sleep(50)
      await this.configure(lockPatienceMs, tries - 1)
    }
  }

  private migrate(migrations: string[]): void {
    const version = this.get<{ user_version: number }>('PRAGMA user_version')!.user_version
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

  /** For a file that can be rebuilt: throws now if a small one is damaged, and leaves a note if damage shows later. */
  watchForDamage(): void {
    try {
      const verdict
        = statSync(this.file).size > LARGEST_CHECKED_BYTES ? 'ok' : this.get<{ quick_check: string }>('PRAGMA quick_check(1)')!.quick_check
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
      let statement = this.statements.get(sql)
      if (!statement) this.statements.set(sql, statement = this.connection.prepare(sql))
      return use(statement)
    }
    catch (error) {
      if (!this.isWatched || !isDamage(error)) throw error
      writeFileSync(damageNoteOf(this.file), '')
      throw new JitError(`${this.file} is damaged.`, 'Restart the server, which sets it aside and starts an empty one.', 503, {
        cause: error,
      })
    }
  }

  /** Answers with the number of rows changed. */
  run(sql: string, ...values: Value[]): number {
    return Number(this.execute(sql, statement => statement.run(values)).changes)
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.execute(sql, statement => statement.all(values)) as Row[]
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0]
  }

  /** Survives a crash of the process. */
  transaction<T>(change: () => T): T {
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

  /** As `transaction`, but shares its write with the others of this turn of the event loop. */
  groupedTransaction<T>(change: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.group.push({ change, resolve, reject }) === 1) setImmediate(() => this.writeGroup())
    })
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
