import { digest } from 'ohash'

/** On a payload's request: the link is only shown. */
export const PREFETCH_HEADER = 'x-jit-prerender-prefetch'

/** On an empty payload: `none` for this visitor, or `later` for one that only a navigation gets. */
export const PAYLOAD_HEADER = 'x-jit-prerender-payload'

/** `{ data: {} }` in devalue's form. Unlike an error status, it leaves no line in the browser's console. */
export const EMPTY_PAYLOAD = '[{"data":1},{}]'

/** In a payload's data: the responses that it holds, each under the digest of its request. */
export const RESPONSES_KEY = 'nuxt-jit:responses'

export interface DigestedRequest {
  url: string
  method?: string
  headers?: HeadersInit
  body?: unknown
}

/** The same on the server and in the browser for the same request. Nothing if its body is not text, and so cannot be compared. */
export function digestRequest({ url, method = 'GET', headers, body }: DigestedRequest): string | undefined {
  if (body && typeof body !== 'string') return
  return digest(JSON.stringify([method.toUpperCase(), url, [...new Headers(headers)], body || '']))
}
