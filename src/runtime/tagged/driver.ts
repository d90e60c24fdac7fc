import type { Driver } from 'unstorage'
import type { Stamp } from './fill'

export const MOUNT = 'nuxt-jit-tagged'
/** A header, as that is the one place where Nitro lets a cached handler keep something beside its body. */
export const STAMP_HEADER = 'x-jit-prerender-stamp'

export const encodeStamp = (stamp: Stamp): string => Buffer.from(JSON.stringify(stamp)).toString('base64')
export const decodeStamp = (text: unknown): Stamp => JSON.parse(Buffer.from(String(text), 'base64').toString())

export interface Freshness {
  clock(): Promise<number>
  /** Whether nothing with these tags was invalidated since the counter had that value. */
  isCurrent(tags: string[], since: number): Promise<boolean>
}

export interface StoredEntry {
  value?: { headers?: Record<string, string> }
}

/** Where entries are kept: Nitro's storage, or a cluster's Redis. */
export interface SharedData {
  getItem(key: string): Promise<StoredEntry | null>
  setItem(key: string, entry: StoredEntry, options?: { ttl?: number }): Promise<void>
  removeItem(key: string): Promise<void>
}

function stampOf(entry: StoredEntry | null): Stamp | undefined {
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
    return stamp && await freshness.isCurrent(stamp.tags, stamp.clock) ? entry : null
  }
  return {
    getItem,
    hasItem: async key => !!await getItem(key),
    async setItem(key, text, options) {
      const entry = JSON.parse(text)
      if (!stampOf(entry)?.failure) await storage.setItem(key, entry, options)
    },
    removeItem: key => storage.removeItem(key),
    // The entries are listed where they really are.
    getKeys: () => [],
  }
}
