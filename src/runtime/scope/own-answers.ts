import type { H3Event } from 'h3'
import { asksForQueryText, type ErrorReport, readGraphqlErrors, readTrpcErrors } from '../sources/api-errors'
import { MAX_SOURCE_BYTES } from '../sources/exchange'
import { tryParseJson } from '../utils/json'

/* GraphQL and tRPC report failures in the body of a successful answer, so those of the app's own routes are read too. */

const GRAPHQL_URL = /^[^?]*(?:graphql|\bgql\b)|[?&]query=[^&]*(?:\{|%7B)/i
const TRPC_URL = /^[^?]*trpc|[?&]batch=1(?:&|$)/i

const bodies = new WeakMap<H3Event, Uint8Array[]>()

const urlOf = (event: H3Event): string => event.node.req.originalUrl ?? ''

export const isGraphqlCall = (event: H3Event): boolean => GRAPHQL_URL.test(urlOf(event))

/** Other answers are not worth a copy of their body. */
export function mayReportErrors(event: H3Event, contentType: unknown): boolean {
  if (String(contentType).includes('event-stream')) return false
  return isGraphqlCall(event) || TRPC_URL.test(urlOf(event)) || (event.method === 'POST' && String(contentType).includes('json'))
}

/** A stream is kept as far as it has come, so that one which never ends holds up no render. */
export async function keepAnswer(event: H3Event, body: string | Uint8Array | ReadableStream<Uint8Array | string>): Promise<void> {
  const chunks: Uint8Array[] = []
  let size = 0
  bodies.set(event, chunks)
  try {
    for await (const chunk of body instanceof ReadableStream ? body as unknown as AsyncIterable<Uint8Array | string> : [body]) {
      if ((size += chunk.length) > MAX_SOURCE_BYTES) return
      chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk)
    }
  }
  catch {
    // The app reads the same stream, and gets its error.
  }
}

export const hasKeptAnswer = (event: H3Event): boolean => bodies.has(event)

/** Nothing for an answer that is not GraphQL's or tRPC's, or that reports no error. */
export function readOwnErrors(event: H3Event): ErrorReport | undefined {
  const body = Buffer.concat(bodies.get(event) ?? []).toString()
  if (!body.includes('"errors"')) return readTrpcErrors(body)
  if (asksForQueryText(body)) return
  return readTrpcErrors(body) ?? readGraphqlErrors(tryParseJson(body), isGraphqlCall(event))
}
