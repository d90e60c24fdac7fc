import type { RedisLink } from './link'

/** Deletes the Redis data of builds that no machine has run for `retentionMs`. After a crash, the next call finishes the work. */
export async function expireBuilds(link: RedisLink, retentionMs: number): Promise<void> {
  for (const build of await link.run<string[]>('retire', { retentionMs })) {
    let cursor = '0'
    do cursor = await link.run<string>('sweep', { build, cursor })
    while (cursor !== '0')
  }
}
