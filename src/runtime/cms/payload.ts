import { decodeText } from '../model/input'
import { JitError } from '../utils/errors'
import { walkJson } from '../utils/json'
import type { WebhookPayload } from './types'

const [ZERO, NINE] = [0x30, 0x39]
/** With one of these beside them, digits are only a part of a number. */
const NUMBER_PART = /[.e+-]/i
const SAFE_DIGITS = 15

/** The body's text, with quotes around the integers that a number would round, as Shopify's ids may be. */
async function quoteLongIntegers(body: Buffer): Promise<string> {
  const json = decodeText(body)
  const pieces: string[] = []
  let copied = 0
  let digits = 0
  await walkJson(body, (code, end) => {
    if (code >= ZERO && code <= NINE) return void digits++
    const start = end - digits
    digits = 0
    if (end - start <= SAFE_DIGITS || NUMBER_PART.test(json.charAt(start - 1) + json.charAt(end))) return
    const integer = json.slice(start, end)
    if (Number.isSafeInteger(Number(integer))) return
    pieces.push(`${json.slice(copied, start)}"${integer}"`)
    copied = end
  })
  return pieces.join('') + json.slice(copied)
}

export async function parsePayload(body: Buffer): Promise<WebhookPayload> {
  try {
    return JSON.parse((await quoteLongIntegers(body)).trim() || '{}') ?? {}
  }
  catch {
    // The parser's message quotes the body, which may hold the secret.
    throw new JitError('The body is not JSON.', 'Have the sender post UTF-8 JSON.')
  }
}
