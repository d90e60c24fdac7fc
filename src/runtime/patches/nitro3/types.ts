import type { IncomingMessage, ServerResponse } from 'node:http'

/* The parts of Nitro 3, h3 2 and srvx that are used here. The package does not depend on them, so it lacks their types. */

export type Context = Record<string | symbol, unknown>

export interface NodePair {
  req: IncomingMessage
  res: ServerResponse
}

export interface WebRequest extends Request {
  context?: Context
  runtime?: { name: string, node?: Partial<NodePair> }
  ip?: string
  waitUntil?: (work: unknown) => void
  /** h3 takes this as the event's URL. */
  _url?: URL
}

export interface WebEvent {
  req: WebRequest
  url: URL
  context: Context
  res: { status?: number, statusText?: string, headers: Headers }
  /** Nuxt's stand-in, whose `res` also knows the status and headers that wait in the event's. */
  node: NodePair
}

export type Middleware = (event: WebEvent, next: () => unknown) => unknown
export type Fetch = (request: WebRequest, context?: Context) => Response | Promise<Response>

export interface H3App {
  'config': { onRequest?: (event: WebEvent) => unknown }
  'handler': (event: WebEvent) => unknown
  '~request': Fetch
  '~findRoute': (event: object) => { data: { route?: string } } | undefined
  '~getMiddleware': (event: WebEvent, route: unknown) => Middleware[]
  '~dispatch'?: unknown
}

export interface NitroApp {
  fetch: Fetch
  h3: H3App
  /** Set while async plugins run. */
  ready?: Promise<void>
  hooks: {
    _hooks: Record<string, ((...context: unknown[]) => unknown)[] | undefined>
    hook: (name: string, handler: (...context: never[]) => unknown) => void
    callHook: (name: string) => unknown
  }
}
