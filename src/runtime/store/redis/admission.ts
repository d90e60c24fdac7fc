import { randomUUID } from 'node:crypto'
import type { Log } from '../../utils/log'
import type { RedisLink } from './link'
import type { Bookmark, Mirror } from './mirror'
import { toChange } from './records'
import type { Replica } from './replica'
import { expireBuilds } from './retirement'
import { Selector } from './selector'

export interface AdmissionDeps {
  link: RedisLink
  mirror: Mirror
  replica: Replica
  log: Log
  retentionMs: number
  /** This machine's generated token, which an empty Redis takes as the cluster's. */
  token?: () => string | undefined
  onToken: (token: string) => void
  /** Stops the mirror from being served. */
  fallBehind: () => void
}

export interface Welcome extends Pick<Bookmark, 'site' | 'epoch' | 'position'> {
  previous?: string
  token?: string
}

/** Enters this machine in the cluster, and makes up for what Redis does not know, or has forgotten. */
export class Admission {
  private policy?: string

  constructor(private readonly deps: AdmissionDeps) {}

  async join(): Promise<Welcome> {
    const { link, mirror, replica, retentionMs, token, onToken, fallBehind } = this.deps
    const fresh = randomUUID()
    // Read first, as a sibling may move it past the position that Redis is about to name.
    const known = mirror.bookmark
    // In cluster mode this fails unless the keys share a slot. Our scripts might pass, and only the queue's fail.
    await link.within(link.redis.exists(`${link.siteKey}state`, `${link.siteKey}log`, `${link.buildKey}epoch`))
    const answer = await link.run<string | null>('join', { fresh, token: token?.() })
    if (!answer) {
      await expireBuilds(link, retentionMs)
      return this.join()
    }
    const welcome: Welcome = JSON.parse(answer)
    link.epoch = welcome.epoch
    if (welcome.token) onToken(welcome.token)
    await this.checkEviction()
    if (known?.site !== welcome.site) {
      fallBehind()
      // Redis has not heard of the invalidations of that time.
      if (mirror.wasUsedAlone && welcome.site !== fresh) await this.expireEverything()
      await replica.offerLocalRoutes()
    }
    else if (known.position > welcome.position || await this.isRewritten(known)) {
      await this.distrustRedis(known.position)
    }
    if (welcome.previous) await replica.inheritRoutes(welcome.previous)
    return welcome
  }

  private async checkEviction(): Promise<void> {
    const { link, log } = this.deps
    // Some hosts hide INFO.
    const info = await link.within(link.redis.info('memory')).catch(() => '')
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? 'noeviction'
    if (policy !== this.policy && policy !== 'noeviction') {
      log.error(`Redis's maxmemory-policy is ${policy}. An evicted key can make an invalidation miss its pages, so set it to noeviction.`)
    }
    this.policy = policy
  }

  /** Whether the log has another entry than it had at the bookmark's position. */
  private async isRewritten({ position, time }: Bookmark): Promise<boolean> {
    const { link } = this.deps
    const [entry] = await link.within(link.redis.xrange(`${link.siteKey}log`, `${position}-0`, `${position}-0`))
    return !!entry && toChange(entry).time !== time
  }

  private async expireEverything(): Promise<void> {
    const { link } = this.deps
    const selector = new Selector(link)
    const everything = { all: true, expire: true }
    const job = await selector.record(everything)
    await selector.expireIn(link.options.build, job, everything)
    await selector.reachOtherBuilds(job, everything, everything)
    // The CDN may hold pages that Redis does not know.
    if (link.options.hasCdn) await link.run('purgeWholeSite')
  }

  /** It came back from an older snapshot, and may have forgotten invalidations. */
  private async distrustRedis(position: number): Promise<void> {
    const { link, log, fallBehind } = this.deps
    fallBehind()
    log.warn('Redis has lost recent writes, so every page is rendered again.')
    await this.expireEverything()
    await link.run('breakLog', { position })
  }
}
