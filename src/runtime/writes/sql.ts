import { tryParseJson } from '../utils/json'

/** The paths at which Turso, Neon and PlanetScale accept SQL over HTTP. */
export const SQL_PATH = /\/v[23]\/(?:pipeline|cursor)$|\/sql$|\.Database\/Execute$/
const SQL_STATEMENT = /"(sql|query)"\s*:\s*("(?:[^"\\]|\\.)*")/g
const WRITING_SQL = /\b(?:insert|update|delete|merge|into)\b/i

/** Returns the string values of the properties with these names (`sql` or `query`), at any depth of a JSON body. */
export function statementsIn(body: string, ...names: string[]): string[] {
  return [...body.matchAll(SQL_STATEMENT)].filter(([, name]) => names.includes(name!)).map(([, , text]) => String(tryParseJson(text!)))
}

/** Whether an SQL statement only reads. It must have a `FROM`: a `SELECT` without one calls a function, which may write. */
export function isSelect(statement: string): boolean {
  const code = statement.replace(/'(?:[^']|'')*'|"[^"]*"/g, ' ')
  return /^\s*(?:select|with)\b[\s\S]+\bfrom\b/i.test(code) && !WRITING_SQL.test(code)
}
