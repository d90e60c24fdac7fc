import type { ServerResponse } from 'node:http'
import { defineEventHandler, type EventHandler, type EventHandlerRequest, getResponseHeader, type H3Event, sendNoContent } from 'h3'
import type { CachedEventHandlerOptions } from 'nitropack/types'
import { hash } from 'ohash'
import { isInDraft } from '../draft/context'
import { host } from '../host/index'
import { splitHeaderList, TAG_HEADER } from '../model/tags'
import { currentScope, declareTags } from '../scope/scope'
import { decodeStamp, encodeStamp, STAMP_HEADER } from './driver'
import { fill, type FillContext } from './fill'
import { optionsFor, perFillContext, type Tagged, tagsFor, type UseTaggedCache } from './lookup'
import { takeValue } from './take'

/**
 * Nitro hands a handler a copy of some headers, on which no read is seen, and leaves them out of a key that the app makes.
 * Reading them for the key makes them count for each page, and keeps the values of variants apart.
 */
function keyWithHeaders(options: CachedEventHandlerOptions): CachedEventHandlerOptions['getKey'] {
  return options.getKey && (async (event: H3Event) => {
    const key = await options.getKey!(event)
    return key && key + hash(host.cache.passedHeaders(options).map(name => event.node.req.headers[name.toLowerCase()]))
  })
}

/** Answers with a function that puts the response's status and headers back as they are now. */
function saveHead(res: ServerResponse): () => void {
  const [statusCode, headers] = [res.statusCode, { ...res.getHeaders() }]
  return () => {
    res.statusCode = statusCode
    for (const name of Object.keys(res.getHeaders())) res.removeHeader(name)
    for (const [name, value] of Object.entries(headers)) res.setHeader(name, value!)
  }
}

/** Implements `defineTaggedHandler`. */
export function createTaggedHandler<Request extends EventHandlerRequest, Response>(
  handler: EventHandler<Request, Response>,
  options: CachedEventHandlerOptions<Response> & Tagged<[H3Event]>,
  useCache: UseTaggedCache,
): EventHandler<Request, Response> {
  const shared = { ...options, shouldBypassCache: undefined, integrity: options.integrity || hash([handler, options]) }
  const filler = (occasion: FillContext) => async (event: H3Event<Request>): Promise<Response> => {
    const { value, stamp } = await fill(occasion, await tagsFor(options, [event]), async () => {
      // A body that is still to come has sources and tags of its own.
      const body = await host.cache.settle(await handler(event), event) as Response
      declareTags(splitHeaderList(getResponseHeader(event, TAG_HEADER)))
      return body
    })
    host.cache.setHeader(event, STAMP_HEADER, encodeStamp(stamp))
    return value
  }
  const createCached = (occasion: FillContext): EventHandler => host.cache.defineHandler(filler(occasion) as EventHandler, {
    ...shared,
    ...optionsFor(occasion, options.base),
    ...occasion.audience !== 'visitors' && { getKey: keyWithHeaders(options) },
  })
  const useHandler = perFillContext<(event: H3Event<Request>) => unknown>(useCache, filler, createCached)

  return defineEventHandler(async (event) => {
    const { req: { headers }, res } = event.node
    if (
      isInDraft()
      || !['GET', 'HEAD'].includes(event.method)
      || headers.range
      || options.headersOnly
      || await options.shouldBypassCache?.(event)
    ) {
      declareTags(await tagsFor(options, [event]))
      return handler(event)
    }
    // Nitro would answer 304 by whole seconds, and before the tags are known.
    const known = headers['if-none-match']
    delete headers['if-none-match']
    delete headers['if-modified-since']

    const restoreHead = saveHead(res)
    const body = await takeValue(async (mayJoin) => {
      // The answer that was meant for another caller has left its status and headers on this response.
      if (!mayJoin) restoreHead()
      const value = await (await useHandler(mayJoin))(event)
      const stamp = res.getHeader(STAMP_HEADER)
      // On Nitro 3, an internal call counts as sent once the handler has used a helper such as `sendStream`.
      return { value, stamp: stamp || !res.headersSent ? decodeStamp(stamp) : undefined }
    })
    if (res.headersSent) return body
    res.removeHeader(STAMP_HEADER)
    // No invalidation reaches a browser or a CDN, so they must ask each time.
    if (!/private|no-store/.test(String(res.getHeader('cache-control')))) {
      // Unless `generate` is storing this very route, which then is a page like any other.
      if (currentScope()?.events[0] === event) res.removeHeader('cache-control')
      else res.setHeader('cache-control', 'private, no-cache')
    }
    return known && known === res.getHeader('etag') ? sendNoContent(event, 304) : body
  }) as EventHandler<Request, Response>
}
