import { JitError } from './errors'
import { decodeInSteps, findUtf16 } from './text'

/**
 * The deepest nesting allowed in a JSON body. Even complex rich text stays under 100 levels, and recursive code overflows the stack at a
 * few thousand.
 */
const MAX_DEPTH = 500
/**
 * The most values allowed in a JSON body. `JSON.parse` blocks the event loop, and its time and memory depend on the number of values rather
 * than bytes. The limit leaves room for the largest valid invalidation: 100,000 each of tags, routes and sources.
 */
const MAX_VALUES = 400_000
const STEP_BYTES = 2 ** 18

const QUOTE = '"'.charCodeAt(0)
const BACKSLASH = '\\'.charCodeAt(0)
const COMMA = ','.charCodeAt(0)
const OPEN_LIST = '['.charCodeAt(0)
const OPEN_OBJECT = '{'.charCodeAt(0)
const CLOSE_LIST = ']'.charCodeAt(0)
const CLOSE_OBJECT = '}'.charCodeAt(0)

/**
 * Calls `visit` for each character outside string literals, with its index in the decoded text. The text need not be valid JSON. Yields to
 * the event loop between chunks.
 */
export async function walkJson(bytes: Uint8Array, visit: (code: number, index: number) => void): Promise<void> {
  let offset = 0
  let isInString = false
  let isEscaped = false

  function walk(text: string): void {
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index)
      if (isEscaped) isEscaped = false
      else if (code === QUOTE) isInString = !isInString
      else if (isInString) isEscaped = code === BACKSLASH
      else visit(code, offset + index)
    }
    offset += text.length
  }
  for await (const text of decodeInSteps([bytes], findUtf16(bytes) ?? 'utf-8', STEP_BYTES)) walk(text)
}

/** Throws if a JSON body is too deep or has too many values to parse cheaply. `fix` tells the sender how to send less. */
export async function checkJsonLimits(bytes: Uint8Array, fix: string): Promise<void> {
  let depth = 0
  let values = 0
  await walkJson(bytes, (code) => {
    const opens = code === OPEN_LIST || code === OPEN_OBJECT
    if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--
    if (opens && ++depth > MAX_DEPTH) throw new JitError(`The body is nested more than ${MAX_DEPTH} levels deep.`, 'Send flatter JSON.')
    if ((opens || code === COMMA) && ++values > MAX_VALUES) throw new JitError(`The body has more than ${MAX_VALUES} values.`, fix, 413)
  })
}

/** Parses JSON. Returns `undefined` if the text is empty or not valid JSON. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as `JSON.parse`
export function tryParseJson(text: string | null): any {
  try {
    return text ? JSON.parse(text) : undefined
  }
  catch {
    return undefined
  }
}
