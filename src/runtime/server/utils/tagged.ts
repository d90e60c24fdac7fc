import type { ServerResponse } from 'node:http'
import { defineEventHandler, type EventHandler, type EventHandlerRequest, getResponseHeader, type H3Event, sendNoContent } from 'h3'
import { defineCachedFunction, useStorage } from 'nitropack/runtime'
import type { CachedEventHandlerOptions, CacheEntry, CacheOptions } from 'nitropack/types'
import { hash } from 'ohash'
import { parseTags, splitHeaderList, TAG_HEADER } from '../../core/tags'
import { isInDraft } from '../../draft/context'
import { currentScope, declareTags } from '../../render/scope'
import type { SharedData } from '../../store/shared-data'
import { currentAudience } from '../../tagged/audience'
import { createGuardingDriver, decodeStamp, encodeStamp, escapeKey, MOUNT, STAMP_HEADER } from '../../tagged/driver'
import { fill, type Occasion } from '../../tagged/fill'
import { takeValue } from '../../tagged/take'
import { host } from '../host/index'
import { useTaggedCache } from '../state'

type Tags = string | string[]

interface Tagged<Args extends unknown[]> {
  /** Invalidating one of them voids the cached value. Tags declared while it is computed count too. */
  tags?: Tags | ((...args: Args) => Tags | Promise<Tags>)
}

const tagsFor = async <Args extends unknown[]>({ tags = [] }: Tagged<Args>, args: Args): Promise<string[]> =>
  parseTags(typeof tags === 'function' ? await tags(...args) : tags)

/** Nothing where no invalidation could void a value: in development, during a build, while Redis is down. */
async function readClock(): Promise<number | undefined> {
  const cache = await useTaggedCache()
  if (!cache) return
  const { freshness, sharedData } = cache
  const storage = useStorage()
  if (!storage.getMount(`${MOUNT}:`).base) storage.mount(MOUNT, createGuardingDriver(sharedData ?? storage as SharedData, freshness))
  return freshness.clock().catch(() => undefined)
}

/**
 * Gives the current caller the function to call: one from `createCached`, or from `createFiller` where nothing is cached.
 * Nitro lets a call join a fill in flight, within one cached function. So there is one for each audience, and a new one for
 * each value of the counter, as no call may join a fill from before an invalidation.
 */
function perOccasion<Call>(createFiller: (occasion: Occasion) => Call, createCached: (occasion: Occasion) => Call) {
  const newest = new Map<string, { clock: number, cached: Call }>()
  return async (mayJoin: boolean): Promise<Call> => {
    const audience = currentAudience()
    const now = await readClock()
    if (now === undefined) return createFiller({ audience, clock: 0 })
    // A fill takes responses from the job's share, which may be from before the latest invalidation.
    const clock = Math.min(now, currentScope()?.share?.clock ?? now)
    if (!mayJoin) return createCached({ audience, clock })
    if (newest.get(audience)?.clock !== clock) newest.set(audience, { clock, cached: createCached({ audience, clock }) })
    return newest.get(audience)!.cached
  }
}

/** Each audience has its own place in the storage. A stored page would keep an expired value, so its render waits for the new one. */
function optionsFor({ audience }: Occasion, base = 'cache'): { base: string, swr?: false } {
  if (audience === 'visitors') return { ...host.cache.options, base: `${MOUNT}:${base}` }
  return { ...host.cache.options, base: `${MOUNT}:${base}:${audience}`, swr: false }
}

/** Nitro's `defineCachedFunction`, with `tags`. */
export function defineTaggedFunction<T, Args extends unknown[]>(
  compute: (...args: Args) => T | Promise<T>,
  options: CacheOptions<T, Args> & Tagged<Args> = {},
): (...args: Args) => Promise<T> {
  interface Wrapped {
    body: T
    headers: Record<string, string>
  }
  type Lookup = (...args: Args) => Promise<CacheEntry<Wrapped>>

  const { validate = entry => entry.value !== undefined, transform, shouldBypassCache, base, getKey, ...rest } = options
  // Only Nitro 3 has it.
  const { getMaxAge } = options as { getMaxAge?: (entry: CacheEntry<T>, ...more: unknown[]) => unknown }
  const unwrap = (entry: CacheEntry<Wrapped>): CacheEntry<T> => ({ ...entry, value: entry.value?.body })
  const shared = {
    ...rest,
    ...getKey && { getKey: async (...args: Args) => escapeKey(String(await getKey(...args))) },
    ...getMaxAge && { getMaxAge: (entry: CacheEntry<Wrapped>, ...more: unknown[]) => getMaxAge(unwrap(entry), ...more) },
    // Nitro's own default would put all unnamed functions under one key.
    name: options.name || compute.name || hash(compute).replace(/\W/g, ''),
    integrity: options.integrity || hash([compute, options]),
    validate: (entry: CacheEntry<Wrapped>, ...args: Args) => validate(unwrap(entry), ...args),
    // This has Nitro answer with the whole entry. The app's own `transform` gets it later, with the caller's copy of the value.
    transform: (entry: CacheEntry<Wrapped>, ..._args: Args) => entry,
  }
  const filler = (occasion: Occasion) => async (...args: Args): Promise<Wrapped> => {
    const { value, stamp } = await fill(occasion, await tagsFor(options, args), () => compute(...args))
    return { body: value, headers: { [STAMP_HEADER]: encodeStamp(stamp) } }
  }
  const useLookup = perOccasion<Lookup>(
    occasion => async (...args) => ({ value: await filler(occasion)(...args) }),
    occasion => defineCachedFunction<Wrapped, Args>(filler(occasion), { ...shared, ...optionsFor(occasion, base) }) as Lookup,
  )

  async function entryFor(args: Args): Promise<CacheEntry<T>> {
    if (isInDraft() || await shouldBypassCache?.(...args)) {
      declareTags(await tagsFor(options, args))
      return { value: await compute(...args) }
    }
    return takeValue(async (mayJoin) => {
      const entry = await (await useLookup(mayJoin))(...args)
      return { value: unwrap(entry), stamp: decodeStamp(entry.value!.headers[STAMP_HEADER]) }
    })
  }

  return async (...args) => {
    const entry = await entryFor(args)
    return host.cache.transformed(await transform?.(entry, ...args), entry.value as T)
  }
}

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

/** Nitro's `defineCachedEventHandler`, with `tags`. */
export function defineTaggedHandler<Request extends EventHandlerRequest, Response>(
  handler: EventHandler<Request, Response>,
  options: CachedEventHandlerOptions<Response> & Tagged<[H3Event]> = {},
): EventHandler<Request, Response> {
  const shared = { ...options, shouldBypassCache: undefined, integrity: options.integrity || hash([handler, options]) }
  const filler = (occasion: Occasion) => async (event: H3Event<Request>): Promise<Response> => {
    const { value, stamp } = await fill(occasion, await tagsFor(options, [event]), async () => {
      // A body that is still to come has sources and tags of its own.
      const body = await host.cache.settle(await handler(event), event) as Response
      declareTags(splitHeaderList(getResponseHeader(event, TAG_HEADER)))
      return body
    })
    host.cache.setHeader(event, STAMP_HEADER, encodeStamp(stamp))
    return value
  }
  const createCached = (occasion: Occasion): EventHandler => host.cache.defineHandler(filler(occasion) as EventHandler, {
    ...shared,
    ...optionsFor(occasion, options.base),
    ...occasion.audience !== 'visitors' && { getKey: keyWithHeaders(options) },
  })
  const useHandler = perOccasion<(event: H3Event<Request>) => unknown>(filler, createCached)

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
