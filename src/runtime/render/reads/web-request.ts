import type { RequestWatch } from './request-watch'
import { onProperties, viewWebHeaders } from './views'

const watches = new WeakMap<object, RequestWatch>()
let isConstructorWatched = false

/** `new Request(request)` takes the headers over without asking for them. Only an app that has such a request pays for this. */
function watchConstructor(): void {
  isConstructorWatched = true
  globalThis.Request = new Proxy(Request, {
    construct(target, args: [object, RequestInit?], newTarget) {
      const request: Request = Reflect.construct(target, args, newTarget)
      const watch = args[1]?.headers ? undefined : watches.get(args[0])
      return watch ? viewWebRequest(request, watch) : request
    },
  })
}

/** The web's `Request` for a watched one, and its copies. */
export function viewWebRequest(request: Request, watch: RequestWatch): Request {
  if (watches.has(request)) return request
  if (!isConstructorWatched) watchConstructor()
  watches.set(request, watch)
  viewWebHeaders(request.headers, watch)
  Object.defineProperty(request, 'clone', { value: () => viewWebRequest(Request.prototype.clone.call(request), watch) })
  return onProperties(request, ['url'], () => watch.noteHeader('host'))
}
