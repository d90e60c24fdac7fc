import type { ReadListener } from '../reads/read-listener'
import { onProperties, viewWebHeaders } from '../reads/views'

/** By a request's headers, which a proxy of it shares, as h3's `requestWithURL` makes one. */
const watches = new WeakMap<Headers, ReadListener>()
let isConstructorWatched = false

/** `new Request(request)` takes the headers over without asking for them. Only an app that has such a request pays for this. */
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

/** The web's `Request` for a watched one, and its copies. */
export function viewWebRequest(request: Request, watch: ReadListener): Request {
  if (watches.has(request.headers)) return request
  if (!isConstructorWatched) watchConstructor()
  watches.set(request.headers, watch)
  viewWebHeaders(request.headers, watch)
  const clone = (): Request => viewWebRequest(Request.prototype.clone.call(request), watch)
  // A proxy may give its own method only for one that can be changed.
  Object.defineProperty(request, 'clone', { value: clone, configurable: true, writable: true })
  return onProperties(request, ['url'], () => watch.noteHeader('host'))
}
