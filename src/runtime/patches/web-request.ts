/*
 * Replaces: `globalThis.Request` with a proxy, from the first time that a web `Request` is watched (on Nitro 3, from start-up). Also `url`,
 *   `clone` and the methods of `headers` on each watched `Request`.
 * Why: `new Request(request)` and `request.clone()` copy the headers internally, so reads of the new request would not be recorded.
 * If it stops fitting: On Nitro 3, a self-check at start-up logs an error and pages are rendered live. On Nitro 2 it is silent and unsafe:
 *   a page that reads a header in this way is stored and served to everyone.
 * Switch: `watchReads: false`.
 */

import type { ReadListener } from '../reads/read-listener'
import { onProperties, viewWebHeaders } from '../reads/views'

/**
 * The listener of each watched request. The key is the request's `Headers` object, so that a proxy of the request, such as h3's
 * `requestWithURL` returns, finds the same listener.
 */
const watches = new WeakMap<Headers, ReadListener>()
let isConstructorWatched = false

/**
 * Replaces the global `Request`, so that a request that is constructed from a watched one is watched too. This is done on first use, so an
 * app that never has a watched `Request` does not pay for the proxy.
 */
function watchConstructor(): void {
  isConstructorWatched = true
  globalThis.Request = new Proxy(Request, {
    construct(target, args: [Request, RequestInit?], newTarget) {
      const request: Request = Reflect.construct(target, args, newTarget)
      const watch = args[1]?.headers ? undefined : watches.get(args[0].headers)
      return watch ? viewWebRequest(request, watch) : request
    },
  })
}

/** Makes a web `Request` and its clones report reads of their headers and URL to `watch`. Returns the same object. */
export function viewWebRequest(request: Request, watch: ReadListener): Request {
  if (watches.has(request.headers)) return request
  if (!isConstructorWatched) watchConstructor()
  watches.set(request.headers, watch)
  viewWebHeaders(request.headers, watch)
  const clone = (): Request => viewWebRequest(Request.prototype.clone.call(request), watch)
  // Keep the property configurable and writable. Otherwise JavaScript forbids a proxy of the request to return its own `clone`.
  Object.defineProperty(request, 'clone', { value: clone, configurable: true, writable: true })
  return onProperties(request, ['url'], () => watch.noteHeader('host'))
}
