import { JitError } from '../../utils/errors'

export type Value = string | number | null

export interface Statement {
  run(values: Value[]): { changes: number | bigint }
  all(values: Value[]): unknown[]
}

/** The part of a SQLite driver that the module uses. It is implemented with `node:sqlite` and with libsql. */
export interface Connection {
  exec(sql: string): void
  prepare(sql: string): Statement
  close(): void
}

export type Connect = (file: string) => Connection

async function loadLibsql(): Promise<Connect> {
  try {
    const { importLibsql } = await import('#nuxt-jit/libsql')
    const { default: LibSql } = await importLibsql()
    return file => new LibSql(file) as Connection
  }
  catch (cause) {
    throw new JitError(
      `Node ${process.versions.node} has no node:sqlite, and this build has no libsql that loads on ${process.platform}-${process.arch}.`,
      'Use Node 22.13 or later, or run `npm install libsql@0.5` on this machine, in the folder that holds .output.',
      500,
      { cause },
    )
  }
}

export const builtInSqlite = (): typeof import('node:sqlite') | undefined => process.getBuiltinModule?.('node:sqlite')

/** Returns a function that opens a database with `node:sqlite`, or with libsql before Node 22.13. */
export async function loadDriver(): Promise<Connect> {
  const builtIn = builtInSqlite()
  if (!builtIn) return loadLibsql()
  return (file) => {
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
}
