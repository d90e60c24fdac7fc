import { createStorage, type Driver } from 'unstorage'
import { KeyLock } from '../key-lock'
import type { SessionDriver } from './driver'

const EXPIRY = /^(\d+)\|/

/**
 * unstorage has no atomic operation, so a lock in this process stands in for one. Reads take it
 * too, since the fs driver writes in place. An item is `<expiry>|<record>`, for the sweep.
 */
export function adaptUnstorage(driver: Driver): SessionDriver {
  const storage = createStorage({ driver })
  const lock = new KeyLock()
  const itemOf = (key: string): string => `sessions:${key}`
  const read = async (item: string): Promise<string | undefined> => {
    const value = await storage.getItem(item)
    return value === null || value === undefined ? undefined : String(value)
  }
  const readRecord = async (key: string): Promise<string | undefined> => (await read(itemOf(key)))?.replace(EXPIRY, '')

  async function sweep(): Promise<void> {
    for (const item of [...await storage.getKeys('sessions'), ...await storage.getKeys('owners')]) {
      await lock.run(item.slice(-64), async () => {
        if (Number(EXPIRY.exec(await read(item) ?? '')?.[1]) <= Date.now()) await storage.removeItem(item)
      })
    }
  }

  return {
    read: key => lock.run(key, () => readRecord(key)),
    swap: (key, expected, { text, expiresAt, owner }) =>
      lock.run(key, async () => {
        if (await readRecord(key) !== expected) return false
        // Some stores refuse less than a minute; expiry is checked on each read anyway.
        const options = { ttl: Math.max(60, Math.ceil((expiresAt - Date.now()) / 1000)) }
        // First, so that no session exists that its owner cannot end.
        if (owner) await storage.setItem(`owners:${owner}-${key}`, `${expiresAt}|`, options)
        await storage.setItem(itemOf(key), `${expiresAt}|${text}`, options)
        return true
      }),
    keysOf: async owner =>
      (await storage.getKeys('owners')).filter(item => item.startsWith(`owners:${owner}-`)).map(item => item.slice(-64)),
    sweep: driver.flags?.ttl ? undefined : sweep,
    close: () => storage.dispose(),
  }
}
