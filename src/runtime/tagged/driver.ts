import type { Driver } from 'unstorage'
import { withCheckGroups } from '../model/recorded-tags'
import type { Freshness } from '../store/registry/freshness'
import type { SharedData, StoredEntry } from '../store/shared-data'
import type { CacheMetadata } from './fill'

export const MOUNT = 'nuxt-jit-tagged'
/** A header, as that is the one place where Nitro lets a cached handler keep something beside its body. */
export const STAMP_HEADER = 'x-jit-prerender-stamp'

export const encodeStamp = (stamp: CacheMetadata): string => Buffer.from(JSON.stringify(stamp)).toString('base64')
export const decodeStamp = (text: unknown): CacheMetadata => JSON.parse(Buffer.from(String(text), 'base64').toString())

function stampOf(entry: StoredEntry | null): CacheMetadata | undefined {
  const text = entry?.value?.headers?.[STAMP_HEADER]
  return text ? decodeStamp(text) : undefined
}

/**
 * Stands between Nitro's cache and its storage, and hides each entry that an invalidation has
 * voided. Nothing has to be deleted, so a fill that ends late cannot bring old data back.
 */
export function createGuardingDriver(storage: SharedData, freshness: Freshness): Driver {
  async function getItem(key: string): Promise<StoredEntry | null> {
    const entry = await storage.getItem(key)
    const stamp = stampOf(entry)
    if (!stamp || (stamp.expiresAt ?? Infinity) <= Date.now()) return null
    return await freshness.isCurrent(withCheckGroups(stamp.tags), stamp.clock) ? entry : null
  }
  return {
    getItem,
    hasItem: async key => !!await getItem(key),
    async setItem(key, text, options) {
      const entry = JSON.parse(text)
      const { failure, refusals, owner } = stampOf(entry) ?? {}
      if (!failure && !refusals?.length && owner === undefined) await storage.setItem(key, entry, options)
    },
    removeItem: key => storage.removeItem(key),
    // The entries are listed where they really are.
    getKeys: () => [],
  }
}

/** unstorage cuts a key at its `?`, so two that differ only behind it would share a value. */
export const escapeKey = (key: string): string => key.replace(/[%?]/g, encodeURIComponent)
