import { createStorage, type Driver } from 'unstorage'
import { KeyLock } from '../key-lock'
import { AnonymousLists, type Line } from './anonymous-lists'
import { bytesOf, type SessionDriver } from './driver'

const EXPIRY = /^(\d+)\|/

/**
 * unstorage has no atomic operation, so a lock in this process stands in for one. Reads take it
 * too, since the fs driver writes in place. An item is `<expiry>|<record>`, for the sweep.
 */
export function adaptUnstorage(driver: Driver): SessionDriver {
  const storage = createStorage({ driver })
  const lock = new KeyLock()
  const lists = new AnonymousLists()
  let hasListedEarlier = false
  const itemOf = (key: string): string => `sessions:${key}`
  const read = async (item: string): Promise<string | undefined> => {
    const value = await storage.getItem(item)
    return value === null || value === undefined ? undefined : String(value)
  }
  const readRecord = async (key: string): Promise<string | undefined> => (await read(itemOf(key)))?.replace(EXPIRY, '')

  /** The first sweep also lists the anonymous records that earlier processes have left. */
  const sweep: SessionDriver['sweep'] = async (standingOf) => {
    lists.dropExpired()
    if (driver.flags?.ttl) return
    const earlier: Line[] = []
    for (const item of [...await storage.getKeys('sessions'), ...await storage.getKeys('owners')]) {
      const key = item.slice(-64)
      await lock.run(key, async () => {
        const stored = await read(item) ?? ''
        const expiresAt = Number(EXPIRY.exec(stored)?.[1])
        if (expiresAt <= Date.now()) return storage.removeItem(item)
        if (hasListedEarlier || item !== itemOf(key)) return
        const text = stored.replace(EXPIRY, '')
        const standing = standingOf(key, text)
        if (standing) earlier.push({ key, standing, expiresAt, bytes: bytesOf(text) })
      })
    }
    if (!hasListedEarlier) lists.prepend(earlier.sort((a, b) => a.expiresAt - b.expiresAt))
    hasListedEarlier = true
  }

  return {
    read: key => lock.run(key, () => readRecord(key)),
    swap: (key, expected, { text, expiresAt, owner, standing }) =>
      lock.run(key, async () => {
        if (await readRecord(key) !== expected) return false
        // Some stores refuse less than a minute; expiry is checked on each read anyway.
        const options = { ttl: Math.max(60, Math.ceil((expiresAt - Date.now()) / 1000)) }
        // First, so that no session exists that its owner cannot end.
        if (owner) await storage.setItem(`owners:${owner}-${key}`, `${expiresAt}|`, options)
        await storage.setItem(itemOf(key), `${expiresAt}|${text}`, options)
        lists.remove(key)
        if (standing) lists.append({ key, standing, expiresAt, bytes: bytesOf(text) })
        return true
      }),
    keysOf: async owner =>
      (await storage.getKeys('owners')).filter(item => item.startsWith(`owners:${owner}-`)).map(item => item.slice(-64)),
    anonymousBytes: async () => ({ ...lists.bytes }),
    oldestAnonymous: async (standing, limit) => lists.oldest(standing, limit),
    evict: (key, expected) =>
      lock.run(key, async () => {
        if (!lists.has(key) || await readRecord(key) !== expected) return false
        await storage.removeItem(itemOf(key))
        lists.remove(key)
        return true
      }),
    sweep,
    close: () => storage.dispose(),
  }
}
