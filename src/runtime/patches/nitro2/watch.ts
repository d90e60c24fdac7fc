import { IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import { createEvent } from 'h3'
import { ADDRESS } from '../../model/conditions'
import { unobserved } from '../../reads/quiet'
import { REQUEST_URL } from '../../reads/rewrites'
import { onProperties, unviewed, viewHeaders, viewWebHeaders } from '../../reads/views'
import type { Watching } from '../nitro-types'

export const watching: Watching = {
  watchRequest(event, watch) {
    const { req } = event.node
    let webHeaders: Headers | undefined
    const { get: readWebHeaders } = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(event), 'headers')!
    Object.defineProperty(event, 'headers', {
      configurable: true,
      get: () => webHeaders ??= viewWebHeaders(unobserved(() => readWebHeaders!.call(event)), watch),
    })
    req.headers = viewHeaders(req.headers, watch)
    // An internal call has no address of its own, without the module either.
    if (watch.isTop) onProperties(req.socket, ['remoteAddress', 'remotePort', 'remoteFamily'], () => watch.noteHeader(ADDRESS))
  },

  // h3 puts `url` back after each middleware.
  snapshot: ({ node: { req } }) => ({ ...unviewed(req.headers), [REQUEST_URL]: req.originalUrl || req.url }),

  takeHeaders({ node: { req: { headers } } }, matches) {
    const names = Object.keys(headers).filter(matches)
    for (const name of names) Reflect.deleteProperty(headers, name)
    return names
  },

  // h3 sets the path anew for each layer of its stack.
  followMiddleware(event, watch) {
    let path = event._path
    Object.defineProperty(event, '_path', {
      get: () => path,
      set(value) {
        path = value
        watch.nextLayer()
      },
    })
  },

  createEvent() {
    const req = new IncomingMessage(new Socket())
    return createEvent(req, new ServerResponse(req))
  },

  // h3 1 knows a request only through Node's.
  seesAllReads: () => true,
  sharesContext: false,
  endsBeforeBody: false,
}
