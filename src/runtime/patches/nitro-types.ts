import type { H3Event } from 'h3'
import type { RequestWatch, WatchTarget } from '../reads/request-watch'

export type Handle = (event: H3Event) => Promise<unknown>

export type RequestWrapper = (event: H3Event, handle: Handle) => Promise<unknown>

export type ResponseBody = string | Uint8Array | ReadableStream<Uint8Array | string>

export type ResponseListener = (event: H3Event, contentType: unknown, copyBody: () => ResponseBody | undefined) => void

/** How a render's request is watched. */
export interface Watching extends WatchTarget {
  /** Removes the request's headers whose names match, and answers with those. */
  takeHeaders(event: H3Event, matches: (name: string) => boolean): string[]
  /** Tells the watch of each of this request's middlewares. */
  followMiddleware(event: H3Event, watch: RequestWatch): void
  /** An event on which to try a watch. */
  createEvent(): H3Event
  /** Tries whether a watch misses any way to the visitor. */
  seesAllReads(): boolean
}
