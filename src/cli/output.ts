import { printable } from '../runtime/core/errors.js'

export const print = (...lines: string[]): void => lines.forEach(line => console.log(printable(line)))

export const printError = (line: string): void => console.error(printable(line))

/** Columns are padded to their widest cell. */
export function table(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.min(60, rows.reduce((widest, row) => Math.max(widest, row[column]!.length), 0)))
  return rows.map(row => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ').trimEnd())
}
