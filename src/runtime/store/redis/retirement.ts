import type { Link } from './link'

/** Deletes the data of builds that no machine has run for the given time. Safe to repeat after a crash. */
export async function expireBuilds(link: Link, retentionMs: number): Promise<void> {
  const { redis } = link
  for (const build of await link.run<string[]>('retire', { retentionMs })) {
    let cursor = '0'
    do {
      const [next, keys] = await link.within(redis.scan(cursor, 'MATCH', `${link.keyOfBuild(build)}*`, 'COUNT', 1000))
      if (keys.length) await link.within(redis.unlink(keys))
      cursor = next
    } while (cursor !== '0')
    await link.within(redis.srem(`${link.siteKey}retiring`, build))
  }
}
