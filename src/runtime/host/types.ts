import type { RequestListener, Server, ServerResponse } from 'node:http'
import type { EventHandler, H3Event } from 'h3'
import type { CachedEventHandlerOptions, NitroRouteRules } from 'nitropack/types'
import type { RequestWrapper, ResponseListener, Watching } from '../patches/nitro-types'
import type { AppAnswer } from '../render/rendered'

/** What Nitro's own entry for Node does, less the listening. */
export interface NodeEntry {
  /** Runs the app's plugins, which Nitro 3 puts off until someone asks for the app. */
  start(): void
  /** Sets up shutdown, websockets and scheduled tasks, and answers with the app's listener. */
  attach(server: Server): RequestListener
  trapUnhandledErrors(): void
}

/** Nitro's cache, for tagged data. */
export interface HostCache {
  /** With these it keeps its entries in `useStorage`. */
  options: object
  /** What a cached function gives for a value, once `transform` has answered. */
  transformed: <T>(answer: T | null | undefined, value: T) => T
  /** The request's headers that a cached handler with these options gets to see. */
  passedHeaders(options: CachedEventHandlerOptions): readonly string[]
  /** A cached handler that puts its status and headers on the event, and answers with the body. */
  defineHandler(handler: EventHandler, options: CachedEventHandlerOptions): EventHandler
  /** Reads a handler's answer to its end if it is a response or a stream. Puts its status and headers on the event, and gives the body. */
  settle(answer: unknown, event: H3Event): Promise<unknown>
  /** Sets a header of the response that is about to be cached. */
  setHeader(event: H3Event, name: string, value: string): void
}

/** With `NodeEntry`, all that the module needs of Nitro and h3 beyond their public API. */
export interface Host {
  /** Resolves once the app's async plugins have run. Nothing if they have, or if Nitro does not wait for them. */
  pendingPlugins(): Promise<void> | undefined
  /** Unlike a `request` hook, this can give a request an async context, and costs it no promises. */
  aroundRequests(wrapper: RequestWrapper): void
  /** Runs for each request that the server middleware has let pass, before its route's handler. It may answer. */
  afterMiddleware(handler: (event: H3Event) => Promise<void> | undefined): void
  /**
   * Runs the server middleware alone, as if the visitor had asked for `url`, and throws its response
   * away. Answers with the context that it leaves, or with nothing if it did not let the request pass.
   */
  tryMiddleware(event: H3Event, url: string): Promise<object | undefined>
  /** Whether the middleware gave the request another URL or other headers, where Node's request does not show it. */
  wasRewritten(event: H3Event): boolean
  /** Sends the app a GET request from within the process. */
  callApp(url: string, headers: Record<string, string>): Promise<AppAnswer>
  /** The event that `aroundRequests` and the middleware got for this request. The page renderer may have another. */
  eventOf(event: H3Event): H3Event
  /** The response through whose `writeHead`, `write` and `end` every answer to this request leaves. */
  rawResponseOf(event: H3Event): ServerResponse
  /** Lets h3's helpers set cookies on a response that is leaving. */
  writeCookies(event: H3Event, write: (event: H3Event) => void): void
  /** Whether the app made this request of itself, with `$fetch`, rather than a client over the network. */
  isInternalCall(event: H3Event): boolean
  /** The web's `Request` of an event. Only Nitro 3 has one. */
  webRequestOf(event: H3Event): Request | undefined
  /**
   * Shows `listener` the response to each request that the app makes of itself. `copyBody` leaves the app its own body.
   * Nitro 3 tells of a response by a hook. On Nitro 2, call the returned function once the request's handler has ended.
   */
  onInternalResponses(listener: ResponseListener): (event: H3Event) => void
  /** Within a middleware, the path that the router is going to match, less the base. */
  routedPathOf(event: H3Event): string
  /** Whether a handler other than the page renderer takes this path. */
  isServerRoute(path: string): Promise<boolean>
  /** `url` includes the base. */
  rulesOf(url: string): NitroRouteRules
  rulesOfEvent(event: H3Event): NitroRouteRules
  /** Keeps an `swr` or `cache` rule from this request. */
  ignoreCacheRule(event: H3Event): void
  /** Marks a render as one that others will see. Modules that heed it load the visitor's state in the browser. */
  markShared(event: H3Event): void
  /** Keeps later handlers from a request whose response is held back until then. */
  markHandled(event: H3Event, until: Promise<unknown>): void
  handlersOf(hook: string): ((...context: unknown[]) => unknown)[]
  /** The build's public files, by URL. Changing the table changes what is served. */
  readonly publicAssets: Record<string, { path: string }>
  /** What the URLs in that table start with. */
  readonly publicAssetBase: string
  readonly watching: Watching
  readonly cache: HostCache
  /** The URL of the server's entry. */
  locateEntry(): Promise<string>
}
