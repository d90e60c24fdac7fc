/** Someone else's text must not move the cursor or forge a line. */
const printable = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]/gu, char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)

export const print = (...lines: string[]): void => lines.forEach(line => console.log(printable(line)))

export const printError = (line: string): void => console.error(printable(line))

/** Columns are padded to their widest cell. */
export function table(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.min(60, rows.reduce((widest, row) => Math.max(widest, row[column]!.length), 0)))
  return rows.map(row => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ').trimEnd())
}
