import { defineCachedFunction } from 'nitropack/runtime'
import type { CacheEntry, CacheOptions } from 'nitropack/types'
import { hash } from 'ohash'
import { isInDraft } from '../draft/context'
import { host } from '../host/index'
import { declareTags } from '../scope/scope'
import { decodeStamp, encodeStamp, escapeKey, STAMP_HEADER } from './driver'
import { fill, type FillContext } from './fill'
import { optionsFor, perFillContext, type Tagged, tagsFor, type UseTaggedCache } from './lookup'
import { takeValue } from './take'

/** Implements `defineTaggedFunction`. */
export function createTaggedFunction<T, Args extends unknown[]>(
  compute: (...args: Args) => T | Promise<T>,
  options: CacheOptions<T, Args> & Tagged<Args>,
  useCache: UseTaggedCache,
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
  const filler = (occasion: FillContext) => async (...args: Args): Promise<Wrapped> => {
    const { value, stamp } = await fill(occasion, await tagsFor(options, args), () => compute(...args))
    return { body: value, headers: { [STAMP_HEADER]: encodeStamp(stamp) } }
  }
  const useLookup = perFillContext<Lookup>(
    useCache,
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
