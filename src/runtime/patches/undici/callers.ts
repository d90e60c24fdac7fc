import { createRequire } from 'node:module'
import { toUrl } from '../../sources/recording'
import { before } from '../before'

export interface UndiciRequest {
  origin: string | URL
  path: string
  method: string
  upgrade?: string | null
  headers?: unknown
  body?: unknown
  /** Up to undici 7. */
  onData?: unknown
  onBodySent?: unknown
  [key: symbol]: object | undefined
}

export const urlOf = (request: UndiciRequest): string => toUrl(String(request.origin).replace(/\/$/, ''), request.path)

const handlerKeys = new WeakMap<object, symbol | undefined>()

/** Under this key a request holds the handler that is told of its answer. Each copy of undici has its own. */
export function handlerKeyOf(request: UndiciRequest): symbol | undefined {
  const copy = request.constructor
  if (!handlerKeys.has(copy)) handlerKeys.set(copy, Object.getOwnPropertySymbols(request).find(key => key.description === 'handler'))
  return handlerKeys.get(copy)
}

/**
 * Undici announces a request only as it leaves a full pool's queue, and an interceptor's redirect or retry from a socket's callback:
 * both in the async context of some other request. So a request's handler keeps what `readContext` gave where it was first seen.
 * That misses an interceptor's later hops on undici 7, which wraps the handler anew for each.
 */
export function traceCallers<Caller>(readContext: () => Caller | undefined): (request: UndiciRequest) => Caller | undefined {
  const callers = new WeakMap<object, Caller | undefined>()
  const copies = new WeakSet<object>()
  const queues = new WeakSet<object>()

  function callerOf(handler: object | undefined): Caller | undefined {
    if (!handler) return readContext()
    if (!callers.has(handler)) callers.set(handler, readContext())
    return callers.get(handler)
  }

  /** No channel tells of the queue, and the app's copy of undici cannot be imported from here. */
  function watchQueues(): void {
    for (const [file, module] of Object.entries(createRequire(process.execPath).cache)) {
      if (!/undici[^\\/]*[\\/]lib[\\/]\w+[\\/]fixed-queue\.js$/.test(file)) continue
      const queue: { push?: unknown } | undefined = module?.exports?.prototype
      if (!queue?.push || queues.has(queue)) continue
      queues.add(queue)
      before(queue, 'push', item => callerOf((item as { handler?: object } | undefined)?.handler))
    }
  }

  return (request) => {
    // The first request of a copy of undici, which cannot have queued any yet.
    if (!copies.has(request.constructor)) {
      copies.add(request.constructor)
      watchQueues()
    }
    const key = handlerKeyOf(request)
    return callerOf(key && request[key])
  }
}
