import { setImmediate as nextTurn } from 'node:timers/promises'

/** Detects UTF-16, which Windows tools write with or without a BOM. Returns the encoding's name, or `undefined` for any other text. */
export function findUtf16([first, second]: Uint8Array): string | undefined {
  if ((first === 0xFF && second === 0xFE) || (!!first && second === 0)) return 'utf-16le'
  if ((first === 0xFE && second === 0xFF) || (first === 0 && !!second)) return 'utf-16be'
}

/**
 * Decodes text `size` bytes at a time, replacing invalid bytes with U+FFFD. The event loop runs between the steps, so that requests
 * are not blocked.
 */
export async function* decodeInSteps(chunks: Uint8Array[], encoding: string, size: number): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding)
  for (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += size) {
      if (start || chunk !== chunks[0]) await nextTurn()
      yield decoder.decode(chunk.subarray(start, start + size), { stream: true })
    }
  }
  yield decoder.decode()
}

/**
 * Returns the value on one line of a text file that lists routes or URLs, or `''` for a `#` comment. Removes the quotes that spreadsheets
 * put around a cell with a comma, and the ^Z with which DOS tools end a file.
 */
export function readLine(line: string): string {
  const text = line
    .replaceAll('\x1A', '')
    .trim()
    .replace(/^"(.*)"$/, (_, cell: string) => cell.replaceAll('""', '"').trim())
  return text.startsWith('#') ? '' : text
}
