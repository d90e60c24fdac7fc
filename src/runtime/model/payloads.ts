import { digest } from 'ohash'

/** A request header that flags a payload request as a prefetch: the link is visible, but the visitor has not followed it. */
export const PREFETCH_HEADER = 'x-jit-prerender-prefetch'

/**
 * A response header that says why a payload is empty. `none` means that there is no payload for this visitor. `later` means that the
 * payload is sent only for a real navigation, and not for a prefetch.
 */
export const PAYLOAD_HEADER = 'x-jit-prerender-payload'

/** `{ data: {} }`, serialised by devalue. It is sent instead of an error status, which the browser would log in its console. */
export const EMPTY_PAYLOAD = '[{"data":1},{}]'

/**
 * The key in a payload's data that holds the responses to the page's requests, by the hash of each request. The browser reuses these
 * responses during client-side navigation.
 */
export const RESPONSES_KEY = 'nuxt-jit:responses'

export interface DigestedRequest {
  url: string
  method?: string
  headers?: HeadersInit
  body?: unknown
}

/**
 * Returns a hash of a request that is the same on the server and in the browser. Returns `undefined` if the body is not a string, because
 * such bodies cannot be compared.
 */
export function digestRequest({ url, method = 'GET', headers, body }: DigestedRequest): string | undefined {
  if (body && typeof body !== 'string') return
  return digest(JSON.stringify([method.toUpperCase(), url, [...new Headers(headers)], body || '']))
}
