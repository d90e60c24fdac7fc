export type Value = string | number | null

export interface Statement {
  run(values: Value[]): { changes: number | bigint }
  all(values: Value[]): unknown[]
}

export interface Connection {
  exec(sql: string): void
  prepare(sql: string): Statement
  close(): void
}

export type Connect = (file: string) => Connection

/** `node:sqlite` or, on Node 20, libsql. */
export async function loadDriver(): Promise<Connect> {
  const builtIn = process.getBuiltinModule?.('node:sqlite')
  if (!builtIn) {
    const { default: LibSql } = await import('libsql')
    return file => new LibSql(file) as Connection
  }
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
