import { printable } from '../runtime/utils/errors.js'

export const print = (...lines: string[]): void => lines.forEach(line => console.log(printable(line)))

export const printError = (line: string): void => console.error(printable(line))

/** Formats rows as aligned lines. Each column is padded to its widest cell, up to 60 characters. */
export function table(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.min(60, rows.reduce((widest, row) => Math.max(widest, row[column]!.length), 0)))
  return rows.map(row => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ').trimEnd())
}

/** Wraps text at the terminal's width. If stdout is not a terminal, the text stays on one line so that it can be searched with grep. */
export function wrap(text: string, indent: string): string[] {
  const width = process.stdout.isTTY ? Math.min(process.stdout.columns || 80, 110) : Infinity
  const lines: string[] = []
  for (const word of text.split(' ')) {
    if (lines.length && lines.at(-1)!.length + word.length < width) lines[lines.length - 1] += ` ${word}`
    else lines.push(indent + word)
  }
  return lines
}
