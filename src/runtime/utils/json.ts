import { JitError } from './errors'
import { decodeInSteps, findUtf16 } from './text'

/** Rich text with lists in tables in lists stays under 100. Code that recurses overflows from some thousands. */
const MAX_DEPTH = 500
/** `JSON.parse` cannot pause, and its time and memory go by values, not by bytes. The API's three lists may hold 300,000. */
const MAX_VALUES = 400_000
const STEP_BYTES = 2 ** 18

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, OPEN_OBJECT, CLOSE_LIST, CLOSE_OBJECT] = [...'"\\,[{]}'].map(char => char.charCodeAt(0))

/** Visits each character outside the strings, in steps. `index` is its place in the decoded text, which need not be valid JSON. */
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

/** Refuses a body that would cost too much to parse. `fix` says how to send less. */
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

/** Nothing for text that is not JSON. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as `JSON.parse`
export function tryParseJson(text: string | null): any {
  try {
    return text ? JSON.parse(text) : undefined
  }
  catch {
    return undefined
  }
}
