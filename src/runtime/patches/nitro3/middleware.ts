import type { IncomingMessage, ServerResponse } from 'node:http'
import type { H3Event } from 'h3'
import { useNitroApp } from '#nitro/virtual/nuxt-jit'
import { LocalResponse } from './local-node'
import { type RequestState, stateOf, wasRewritten } from './requests'
import type { H3App, Middleware, WebEvent, WebRequest } from './types'

type Handler = (event: H3Event) => Promise<void> | undefined

const handlers: Handler[] = []
/** Trial requests, and whether each has passed. */
const trials = new WeakMap<IncomingMessage, boolean>()

/** What `next()` gives in place of the page, for middleware that goes on with it. srvx drops it if Node's response has ended. */
const answered = ({ statusCode }: ServerResponse): Response =>
  new Response(null, { status: statusCode, headers: { 'content-type': 'text/html;charset=utf-8' } })

function runHandlers(event: WebEvent): unknown {
  const { req, res } = event.node
  if (res.writableEnded) return answered(res)
  if (trials.has(req)) {
    trials.set(req, res.statusCode === 200 && !wasRewritten(stateOf(event)!))
    return answered(res)
  }
  for (const handler of handlers) {
    const answering = handler(event as unknown as H3Event)
    if (answering) return answering.then(() => answered(res))
  }
}

/** Nitro's first middleware leaves the rule on the event, for its last. */
function dropCacheRule(event: WebEvent): void {
  const key = Object.getOwnPropertySymbols(event).find(symbol => symbol.description === 'nitro.cacheRule')
  if (key) Reflect.deleteProperty(event, key)
}

function followed(middleware: Middleware, call: RequestState): Middleware {
  return (event, next) => {
    if (call.skipsCacheRule) dropCacheRule(event)
    call.onMiddleware?.()
    return middleware(event, () => {
      call.onWrapping?.()
      return next()
    })
  }
}

let ownLister: H3App['~getMiddleware'] | undefined

/** Puts our handlers behind all middleware that the app has so far, or adds later. */
export function wrapMiddleware(): void {
  const { h3 } = useNitroApp()
  const list = h3['~getMiddleware']
  if (list === ownLister) return
  const lister: typeof list = (event, route) => {
    const theirs = list.call(h3, event, route)
    const call = lister === ownLister && stateOf(event)
    if (!call) return theirs
    return [...call.onMiddleware || call.skipsCacheRule ? theirs.map(middleware => followed(middleware, call)) : theirs, runHandlers]
  }
  h3['~getMiddleware'] = ownLister = lister
  h3['~dispatch'] = undefined
}

export function afterMiddleware(handler: Handler): void {
  handlers.push(handler)
  wrapMiddleware()
}

export async function tryMiddleware(visit: H3Event, url: string): Promise<object | undefined> {
  const { event } = stateOf(visit)!
  const req: IncomingMessage = Object.assign(Object.create(event.node.req), { url })
  const res = new LocalResponse(req)
  const request: WebRequest = new Request(event.url.origin + url, { method: event.req.method, headers: event.req.headers })
  Object.assign(request, { ip: event.req.ip, waitUntil: event.req.waitUntil, runtime: { name: 'node', node: { req, res } } })
  trials.set(req, false)
  await res.send(await useNitroApp().fetch(request))
  return trials.get(req) ? request.context : undefined
}
