import { isUtf8 } from 'node:buffer'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { appendResponseHeader, type H3Event, setResponseHeader, setResponseStatus } from 'h3'

/** Converts a body to a string if it is valid UTF-8. Nitro 2 caches bodies as JSON, which does not preserve a `Buffer`. */
const asText = (bytes: Buffer): string | Buffer => isUtf8(bytes) ? bytes.toString() : bytes

/** Headers that describe how a body was transferred. `fetch` keeps them after it has decoded the body, when they are no longer true. */
const TRANSFER_HEADER = /^(?:content-(?:encoding|length)|transfer-encoding)$/

/** Implements `HostCache.settle`: reads a `Response` or a stream to its end, so that Nitro 2 can cache the body. */
export async function settle(result: unknown, event: H3Event): Promise<unknown> {
  if (result instanceof ReadableStream || result instanceof Readable) return asText(await buffer(result as Readable))
  if (!(result instanceof Response)) return result
  const body = asText(Buffer.from(await result.arrayBuffer()))
  setResponseStatus(event, result.status)
  for (const [name, value] of result.headers) {
    if (name === 'set-cookie') appendResponseHeader(event, name, value)
    else if (typeof body !== 'string' || !TRANSFER_HEADER.test(name)) setResponseHeader(event, name, value)
  }
  return body
}
