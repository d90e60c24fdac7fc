import type { IncomingMessage, ServerResponse } from 'node:http'
import type { H3Event } from 'h3'
import { H3Event as Event, prepareLegacyEvent, toResponse, useNitroApp } from '#nitro/virtual/nuxt-jit'
import type { Handle, RequestWrapper } from '../nitro-types'
import { createLocalRequest, LocalResponse } from './local-node'
import type { Context, Fetch, WebEvent, WebRequest } from './types'

/** One request on its way through the app. h3 and Nuxt make several events for it, which share their context. */
export interface RequestState {
  event: WebEvent
  /** As it arrived. */
  path: string
  /** Code for Nitro 2 may change this one instead. */
  nodeUrl?: string
  isInternal: boolean
  /** It came with a Node request of its own, and its maker sends the response. */
  hasNode: boolean
  /** What the answer is written to in the end. Other calls get one only when it is asked for. */
  res?: ServerResponse
  /** Something holds `res` back until then. */
  held?: Promise<unknown>
  skipsCacheRule?: boolean
  onMiddleware?: () => void
  onWrapping?: () => void
  response?: Response
  proceed: () => Response | Promise<Response>
}

const CALL = Symbol('nuxt-jit:call')
const MALFORMED_URL = Symbol.for('h3.internal.event.malformed')

/** h3 hands a visitor's Node request on to some calls that the app makes, so only the first to come with one is the visitor's. */
const claimed = new WeakSet<IncomingMessage>()
/** The calls that have not reached h3 yet. */
const waiting = new WeakMap<WebRequest, RequestState>()
/** The calls that run in their caller's very context, as with `requestWithURL`. The mark on it stays the caller's. */
const guests = new WeakMap<object, RequestState>()
/** Our own requests, which are internal though they come with a Node request. */
export const renders = new WeakSet<WebRequest>()

/** The first event has the mark too, as middleware may give it a new context. */
export function stateOf(holder: { req?: object, context?: object }): RequestState | undefined {
  const state = (holder as Context)[CALL] ?? guests.get(holder.req!) ?? (holder.context as Context | undefined)?.[CALL]
  return state as RequestState | undefined
}

export function rawResponseOf(call: RequestState): ServerResponse {
  return call.res ??= new LocalResponse(createLocalRequest(new Request('http://localhost'), '/'))
}

const pathOf = ({ url }: WebEvent): string => url.pathname + url.search

export function wasRewritten({ event, path, nodeUrl }: RequestState): boolean {
  const arrived = event.node.req.headers
  const headers = [...event.req.headers]
  const hasOtherHeaders = headers.length !== Object.keys(arrived).length || headers.some(([name, value]) => arrived[name] !== value)
  return hasOtherHeaders || pathOf(event) !== path || event.node.req.url !== nodeUrl
}

/** For a Node request that stands in for a call's own. */
export const claim = (req: IncomingMessage): void => void claimed.add(req)

function startCall(request: WebRequest, context: Context | undefined, proceed: RequestState['proceed']): RequestState {
  const event = new Event(request, context ?? request.context ?? {}, useNitroApp().h3)
  const { req, res } = request.runtime?.node ?? {}
  const isFirst = !!req && !claimed.has(req)
  const call: RequestState = { event, path: pathOf(event), isInternal: !isFirst || renders.has(request), hasNode: isFirst, proceed }
  if (isFirst) {
    call.res = res
    call.nodeUrl = req.url
    claimed.add(req)
    Object.assign(req, { originalUrl: req.url })
  }
  waiting.set(request, call)
  // Not enumerable, as Nuxt copies a context for the calls that a page makes.
  const mark = { value: call, configurable: true }
  Object.defineProperty(event, CALL, mark)
  if (Object.hasOwn(event.context, CALL)) guests.set(request, call)
  else Object.defineProperty(event.context, CALL, mark)
  return call
}

/** An internal call's answer, once it has passed what was put on its `res`. */
async function passThrough(res: LocalResponse, response: Response): Promise<Response> {
  await res.send(response)
  const body = res.chunks.length ? Buffer.concat(res.chunks) : response.body
  return new Response(body, { status: res.statusCode, statusText: res.statusMessage, headers: res.sentHeaders })
}

/** h3 empties the event's status and headers into the response, and they are still asked for afterwards. */
function keepOutcome({ node }: WebEvent, { status, headers }: Response): void {
  node.res = Object.create(node.res, {
    statusCode: { value: status, writable: true },
    headersSent: { value: true },
    writableEnded: { value: true },
    getHeader: { value: (name: string) => headers.get(name) ?? undefined },
    getHeaders: { value: () => Object.fromEntries(headers) },
  })
}

async function finish(event: H3Event): Promise<void> {
  const call = stateOf(event)!
  call.response = await call.proceed()
  // Or srvx would send its own response after the one that is held.
  if (call.held) await call.held.catch(() => {})
  if (call.hasNode) return
  if (call.res) call.response = await passThrough(call.res as LocalResponse, call.response)
  keepOutcome(call.event, call.response)
}

let handle: Handle = finish

/** A call that has borrowed its caller's Node request and response gets Nuxt's stand-ins as `node`, or it would pass for the caller. */
function prepareEvent({ event, hasNode }: RequestState): void {
  const { runtime } = event.req
  if (hasNode || !runtime?.node) return void prepareLegacyEvent(event)
  event.req.runtime = undefined
  prepareLegacyEvent(event)
  event.req.runtime = runtime
}

async function run(call: RequestState): Promise<Response> {
  prepareEvent(call)
  await handle(call.event as unknown as H3Event)
  return call.response ?? new Response(null)
}

/** As h3's `~request`, but with the event that the wrappers were given. */
function dispatch(call: RequestState, original: Fetch): Response | Promise<Response> {
  const { event } = call
  const { h3 } = useNitroApp()
  waiting.delete(event.req)
  // A plugin in front of `fetch` may have put a copy in the context's place, as Nuxt does in development.
  if (event.req.context !== event.context) event.req.context = Object.assign(event.context, event.req.context)
  if (MALFORMED_URL in event) return original.call(h3, event.req)
  async function answer(): Promise<unknown> {
    await h3.config.onRequest?.(event)
    return h3.handler(event)
  }
  return toResponse(answer(), event, h3.config)
}

let ownFetch: Fetch | undefined

/** Starts each request's call outside of all that the app's plugins have so far put around `fetch`. */
export function wrapApp(): void {
  const app = useNitroApp()
  const { h3, fetch } = app
  if (fetch === ownFetch) return
  if (!ownFetch) {
    const original = h3['~request']
    // h3's own calls of the app, and an entry that took `fetch` early, come in only here.
    h3['~request'] = (request, context) => {
      if (waiting.has(request)) return dispatch(waiting.get(request)!, original)
      const call: RequestState = startCall(request, context, () => dispatch(call, original))
      return run(call)
    }
  }
  app.fetch = ownFetch = request => waiting.has(request) ? fetch(request) : run(startCall(request, undefined, () => fetch(request)))
}

export function aroundRequests(wrapper: RequestWrapper): void {
  const inner = handle
  handle = event => wrapper(event, inner)
  wrapApp()
}
