import { tryParseJson } from '../utils/json'

/** Turso, Neon and PlanetScale. */
export const SQL_PATH = /\/v[23]\/(?:pipeline|cursor)$|\/sql$|\.Database\/Execute$/
const SQL_STATEMENT = /"(sql|query)"\s*:\s*("(?:[^"\\]|\\.)*")/g
const WRITING_SQL = /\b(?:insert|update|delete|merge|into)\b/i

/** The texts of a body's members with these names, at any depth. */
export function statementsIn(body: string, ...names: string[]): string[] {
  return [...body.matchAll(SQL_STATEMENT)].filter(([, name]) => names.includes(name!)).map(([, , text]) => String(tryParseJson(text!)))
}

/** One that reads no table calls a function, which may write. */
export function isSelect(statement: string): boolean {
  const code = statement.replace(/'(?:[^']|'')*'|"[^"]*"/g, ' ')
  return /^\s*(?:select|with)\b[\s\S]+\bfrom\b/i.test(code) && !WRITING_SQL.test(code)
}
