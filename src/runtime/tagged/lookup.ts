import { useStorage } from 'nitropack/runtime'
import { host } from '../host/index'
import { parseTags } from '../model/tags'
import { currentScope } from '../scope/scope'
import type { Freshness } from '../store/registry/freshness'
import type { SharedData } from '../store/shared-data'
import { currentAudience } from './audience'
import { createGuardingDriver, MOUNT } from './driver'
import type { FillContext } from './fill'

export interface TaggedCache {
  freshness: Freshness
  sharedData?: SharedData
}

/** Waits for the store to open. Gives `undefined` where the server has none. */
export type UseTaggedCache = () => Promise<TaggedCache | undefined>

type Tags = string | string[]

export interface Tagged<Args extends unknown[]> {
  /** Invalidating one of them voids the cached value. Tags declared while it is computed count too. */
  tags?: Tags | ((...args: Args) => Tags | Promise<Tags>)
}

export const tagsFor = async <Args extends unknown[]>({ tags = [] }: Tagged<Args>, args: Args): Promise<string[]> =>
  parseTags(typeof tags === 'function' ? await tags(...args) : tags)

/** Nothing where no invalidation could void a value: in development, during a build, while Redis is down. */
async function readClock(useCache: UseTaggedCache): Promise<number | undefined> {
  const cache = await useCache()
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
export function perFillContext<Call>(
  useCache: UseTaggedCache,
  createFiller: (occasion: FillContext) => Call,
  createCached: (occasion: FillContext) => Call,
): (mayJoin: boolean) => Promise<Call> {
  const newest = new Map<string, { clock: number, cached: Call }>()
  return async (mayJoin: boolean): Promise<Call> => {
    const audience = currentAudience()
    const now = await readClock(useCache)
    if (now === undefined) return createFiller({ audience, clock: 0 })
    // A fill takes responses from the job's share, which may be from before the latest invalidation.
    const clock = Math.min(now, currentScope()?.share?.clock ?? now)
    if (!mayJoin) return createCached({ audience, clock })
    if (newest.get(audience)?.clock !== clock) newest.set(audience, { clock, cached: createCached({ audience, clock }) })
    return newest.get(audience)!.cached
  }
}

/** Each audience has its own place in the storage. A stored page would keep an expired value, so its render waits for the new one. */
export function optionsFor({ audience }: FillContext, base = 'cache'): { base: string, swr?: false } {
  if (audience === 'visitors') return { ...host.cache.options, base: `${MOUNT}:${base}` }
  return { ...host.cache.options, base: `${MOUNT}:${base}:${audience}`, swr: false }
}
