import { isUtf8 } from 'node:buffer'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { appendResponseHeader, type H3Event, setResponseHeader, setResponseStatus } from 'h3'

/** Nitro 2 keeps a body as JSON, which only text survives. */
const asText = (bytes: Buffer): string | Buffer => isUtf8(bytes) ? bytes.toString() : bytes

/** `fetch` leaves these on a body that it has decoded. */
const OF_THE_WIRE = /^(?:content-(?:encoding|length)|transfer-encoding)$/

export async function settle(answer: unknown, event: H3Event): Promise<unknown> {
  if (answer instanceof ReadableStream || answer instanceof Readable) return asText(await buffer(answer as Readable))
  if (!(answer instanceof Response)) return answer
  const body = asText(Buffer.from(await answer.arrayBuffer()))
  setResponseStatus(event, answer.status)
  for (const [name, value] of answer.headers) {
    if (name === 'set-cookie') appendResponseHeader(event, name, value)
    else if (typeof body !== 'string' || !OF_THE_WIRE.test(name)) setResponseHeader(event, name, value)
  }
  return body
}
