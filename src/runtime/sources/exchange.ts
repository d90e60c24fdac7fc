import type { WireHeaders } from './wire-headers'

/** No larger body is kept, whether as sent or once decoded. */
export const MAX_SOURCE_BYTES = 16 * 2 ** 20

/** One request and what came of it. Each hop of a redirect is its own. */
export interface Exchange {
  method: string
  url: string
  requestBody?: Buffer
  status?: number
  /** As received, so `content-encoding` and `content-length` do not describe `body`. */
  headers?: WireHeaders
  /** Decoded. Missing if it is too large, is an event stream, or could not be seen whole. */
  body?: Buffer
  /** A short cause without the URL. The app's own abort is none once the headers have come, unless it is a timeout. */
  error?: string
  /** It was stopped before it left, and is no source. */
  isDiscarded?: boolean
}

export interface Observation {
  method: string
  url: string
  /** Never rejects. It stays open for as long as the app leaves a large body unread. */
  done: Promise<Exchange>
}

export type Observer = (observation: Observation) => void

/** Called in the async context of the code that makes a request. Without an observer the request is not watched. */
export type Observe = () => Observer | undefined
