import { JitError } from '../core/errors'
import { decodeText } from '../core/input'
import type { WebhookPayload } from './types'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi

/** Keeps as text the integers that a number would round, as Shopify's ids may be. On broken JSON its time would be quadratic. */
function quoteLongIntegers(validJson: string): string {
  return validJson.replace(STRING_OR_NUMBER, token => /^\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token)
}

export function parsePayload(body: Buffer): WebhookPayload {
  try {
    const json = decodeText(body).trim() || '{}'
    const payload = JSON.parse(json)
    return (/\d{16}/.test(json) ? JSON.parse(quoteLongIntegers(json)) : payload) ?? {}
  }
  catch {
    // The parser's message quotes the body, which may hold the secret.
    throw new JitError('The body is not JSON.', 'Have the sender post UTF-8 JSON.')
  }
}
