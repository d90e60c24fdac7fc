import type { H3Event } from 'h3'
import type { NitroRouteRules } from 'nitropack/types'
import type { AppAnswer } from '../../render/rendered'

export type Handle = (event: H3Event) => Promise<unknown>

/** With `listen.ts`, all that the module needs of Nitro and h3 beyond their public API. */
export interface Host {
  /** Unlike a `request` hook, this can give a request an async context, and costs it no promises. */
  aroundRequests(wrapper: (event: H3Event, handle: Handle) => Promise<unknown>): void
  /** Runs for each request that the server middleware has let pass, before its route's handler. It may answer. */
  afterMiddleware(handler: (event: H3Event) => Promise<void> | undefined): void
  /** Calls back as each of this request's middlewares starts. */
  onEachMiddleware(event: H3Event, listener: () => void): void
  /**
   * Runs the server middleware alone, as if the visitor had asked for `url`, and throws its response
   * away. Answers with the context that it leaves, or with nothing if it did not let the request pass.
   */
  tryMiddleware(event: H3Event, url: string): Promise<object | undefined>
  /** Sends the app a GET request from within the process. */
  callApp(url: string, headers: Record<string, string>): Promise<AppAnswer>
  /** Whether the app made this request of itself, with `$fetch`, rather than a client over the network. */
  isInternalCall(event: H3Event): boolean
  /** Whether a handler other than the page renderer takes this path. */
  isServerRoute(path: string): Promise<boolean>
  /** `url` includes the base. */
  rulesOf(url: string): NitroRouteRules
  /** Keeps an `swr` or `cache` rule from this request. */
  ignoreCacheRule(event: H3Event): void
  /** Marks a render as one that others will see. Modules that heed it load the visitor's state in the browser. */
  markShared(event: H3Event): void
  /** Keeps later handlers from a request whose response is being held back. */
  markHandled(event: H3Event): void
  handlersOf(hook: string): ((...context: unknown[]) => unknown)[]
  /** The build's public files, by URL. Changing the table changes what is served. */
  readonly publicAssets: Record<string, { path: string }>
  /** The URL of the server's entry. */
  locateEntry(): Promise<string>
}
