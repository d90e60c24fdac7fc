import type { EventHandler, EventHandlerRequest, H3Event } from 'h3'
import type { CachedEventHandlerOptions, CacheOptions } from 'nitropack/types'
import { createTaggedFunction } from '../../tagged/function'
import { createTaggedHandler } from '../../tagged/handler'
import type { Tagged } from '../../tagged/lookup'
import { useTaggedCache } from '../state'

/**
 * Like Nitro's `defineCachedFunction`, with an additional `tags` option. Invalidating one of the tags discards the cached value, and stored
 * pages that use the value get its tags.
 */
export function defineTaggedFunction<T, Args extends unknown[]>(
  compute: (...args: Args) => T | Promise<T>,
  options: CacheOptions<T, Args> & Tagged<Args> = {},
): (...args: Args) => Promise<T> {
  return createTaggedFunction(compute, options, useTaggedCache)
}

/**
 * Like Nitro's `defineCachedEventHandler`, with an additional `tags` option. Invalidating one of the tags discards the cached response, and
 * stored pages that use the response get its tags.
 */
export function defineTaggedHandler<Request extends EventHandlerRequest, Response>(
  handler: EventHandler<Request, Response>,
  options: CachedEventHandlerOptions<Response> & Tagged<[H3Event]> = {},
): EventHandler<Request, Response> {
  return createTaggedHandler(handler, options, useTaggedCache)
}
