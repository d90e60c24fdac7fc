import type { H3Event } from 'h3'
import { H3Event as Event, prepareLegacyEvent, useNitroApp } from '#nitro/virtual/nuxt-jit'
import { ADDRESS, EVERY_HEADER } from '../../model/conditions'
import { Reads } from '../../reads/reads'
import { RequestWatch } from '../../reads/request-watch'
import { REQUEST_URL } from '../../reads/rewrites'
import { isWatched, onProperties, viewHeaders, viewUrl } from '../../reads/views'
import type { Watching } from '../nitro-types'
import { viewWebRequest } from '../web-request'
import { createLocalRequest } from './local-node'
import { claim, stateOf } from './requests'
import type { WebEvent } from './types'

/** All that h3 2 knows of a request hangs on the request, from which Nuxt makes further events. */
function watchRequest(given: H3Event, watch: RequestWatch): void {
  const event = given as unknown as WebEvent
  const { req: request, url } = event
  // Nuxt's stand-in would copy all headers to find one.
  const req = stateOf(event)?.hasNode ? event.node.req : createLocalRequest(request, url.pathname + url.search)
  if (event.node.req !== req) {
    claim(req)
    event.node.req = req
    request.runtime = { name: 'node', node: { req } }
  }
  req.headers = viewHeaders(req.headers, watch)
  onProperties(req, ['rawHeaders', 'headersDistinct'], () => watch.noteHeader(EVERY_HEADER))

  // `event.fetch` hands the address on, and `$fetch` does not.
  if (watch.isTop || 'ip' in request) {
    const noteAddress = (): void => watch.noteHeader(ADDRESS)
    onProperties(Object.assign(request, { ip: request.ip }), ['ip'], noteAddress)
    onProperties(req.socket, ['remotePort', 'remoteFamily'], noteAddress)
  }
  request._url = event.url = viewUrl(new URL(url.href), watch)
  request.context = event.context
  viewWebRequest(request, watch)
}

function createEvent(): H3Event {
  return prepareLegacyEvent(new Event(new Request('http://localhost/'), {})) as unknown as H3Event
}

/** Each way to a visitor that needs no tap, with what must be noted for it. */
const PROBES: [noted: string, read: (event: WebEvent) => unknown][] = [
  ['a', ({ req }) => req.headers.get('a')],
  ['a', ({ req }) => req.clone().headers.get('a')],
  ['a', ({ req }) => new Request(req).headers.has('a')],
  ['a', ({ req }) => prepareLegacyEvent(new Event(req)).node.req.headers.a],
  [EVERY_HEADER, ({ req }) => new Headers(req.headers)],
  [EVERY_HEADER, ({ req }) => Object.fromEntries(req.headers.entries())],
  [EVERY_HEADER, ({ req }) => new Request('http://localhost/', req)],
  ['host', ({ req }) => req.url],
  ['host', ({ req }) => new Event(req).url.host],
  ['host', ({ url }) => new URL(url)],
  [ADDRESS, ({ req }) => req.ip],
  [ADDRESS, ({ node }) => node.req.socket.remoteAddress],
  [ADDRESS, ({ req }) => new Event(req).context.clientAddress],
]

function isNoted([name, read]: typeof PROBES[number]): boolean {
  const [event, reads] = [createEvent(), new Reads()]
  new RequestWatch(reads, event, watching).enterRoute()
  read(event as unknown as WebEvent)
  reads.finish()
  return reads.page.has(name)
}

function seesAllReads(): boolean {
  try {
    return typeof Object.getPrototypeOf(useNitroApp().h3)['~getMiddleware'] === 'function' && PROBES.every(isNoted)
  }
  catch {
    return false
  }
}

export const watching: Watching = {
  watchRequest,
  createEvent,
  seesAllReads,
  sharesContext: true,
  endsBeforeBody: true,

  snapshot(event) {
    const { req, url } = event as unknown as WebEvent
    return { ...Object.fromEntries(req.headers), [REQUEST_URL]: url.pathname + url.search }
  },

  takeHeaders(event, matches) {
    const { headers } = (event as unknown as WebEvent).req
    // A proxy of a watched request stays under that watch. One of its own would change the original.
    if (isWatched(headers)) return []
    const names = [...headers.keys()].filter(matches)
    for (const name of names) headers.delete(name)
    return names
  },

  followMiddleware(event, watch) {
    Object.assign(stateOf(event)!, { onMiddleware: () => watch.nextLayer(), onWrapping: () => watch.noteWrapping() })
  },
}
