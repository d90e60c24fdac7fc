import { setImmediate as nextTurn } from 'node:timers/promises'

/** As Windows tools write it, with or without a BOM. */
export function findUtf16([first, second]: Uint8Array): string | undefined {
  if ((first === 0xFF && second === 0xFE) || (!!first && second === 0)) return 'utf-16le'
  if ((first === 0xFE && second === 0xFF) || (first === 0 && !!second)) return 'utf-16be'
}

/** The text, `size` bytes at a time, with U+FFFD for what is not valid. Requests are served between the steps. */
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
 * What a line of a list says, which is nothing for a comment.
 * A spreadsheet quotes a cell that has a comma, and DOS tools end a file with ^Z.
 */
export function readLine(line: string): string {
  const text = line
    .replaceAll('\x1A', '')
    .trim()
    .replace(/^"(.*)"$/, (_, cell: string) => cell.replaceAll('""', '"').trim())
  return text.startsWith('#') ? '' : text
}
