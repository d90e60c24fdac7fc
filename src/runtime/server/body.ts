import { type H3Event, readRawBody } from 'h3'
import { host } from '../host/index'
import { decodeText, type Fields } from '../model/input'
import { describeError, JitError, quote } from '../utils/errors'
import { checkJsonLimits } from '../utils/json'

export const MAX_BODY_BYTES = 16 * 2 ** 20

/**
 * Reads a JSON request body as bytes. Throws if it is larger than `limit` bytes, or too complex to parse cheaply. `fix` tells the sender
 * how to send less.
 */
export async function readBytes(event: H3Event, limit: number, fix: string): Promise<Buffer> {
  const { req } = event.node
  // Use h3's `readRawBody` if there is no stream to read: an internal call has none, and a middleware may have consumed it.
  const isStream = !host.isInternalCall(event) && !req.readableDidRead
  const chunks = isStream ? req : [await readRawBody(event, false) ?? Buffer.alloc(0)]
  const kept: Buffer[] = []
  let length = 0
  // Keep reading past the limit (up to eight times as much), because a client that is cut off mid-upload never sees the error response.
  for await (const chunk of chunks) {
    length += chunk.length
    if (length <= limit) kept.push(chunk)
    else if (length > limit * 8) break
  }
  if (length > limit) throw new JitError(`The body is larger than ${limit} bytes.`, fix, 413)
  const bytes = Buffer.concat(kept)
  await checkJsonLimits(bytes, fix)
  return bytes
}

/**
 * Parses the request body as a JSON object, whatever its content type. If `wanted` names any fields, at least one of them must have a
 * value. `example` is a valid body to show in error messages.
 */
export async function readFields(event: H3Event, wanted: string[], example: string): Promise<Fields> {
  const bytes = await readBytes(event, MAX_BODY_BYTES, 'Split the call.')
  const fix = `Send UTF-8 JSON such as ${example}.`
  let fields: Fields | null
  try {
    fields = JSON.parse(decodeText(bytes) || (wanted.length ? '' : '{}'))
  }
  catch (error) {
    throw new JitError(`The body is not JSON: ${quote(describeError(error))}.`, fix)
  }
  const isGiven = (value: unknown): boolean => Array.isArray(value) ? value.length > 0 : !!value
  if (!wanted.length) return fields ?? {}
  if (!fields || !wanted.some(name => isGiven(fields[name]))) {
    throw new JitError(`The body gives no ${wanted.map(name => `"${name}"`).join(' or ')}.`, fix)
  }
  return fields
}
