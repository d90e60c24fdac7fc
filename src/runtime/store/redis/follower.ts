import { EventEmitter, once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Redis } from 'ioredis'
import { describeError } from '../../utils/errors'
import { DEAD_AFTER_MS, HEARTBEAT_MS } from '../liveness'
import type { PageFiles } from '../page-files'
import { Admission, type AdmissionDeps, type Welcome } from './admission'
import { reconnect } from './clients'
import { PATIENCE_MS, RedisFull, unavailable } from './link'
import type { Bookmark } from './mirror'
import { type LogEntry, toChange } from './records'
import { Replica } from './replica'
import { expireBuilds } from './retirement'
import { LOST_POSITION } from './scripts/machines'
import { ROUTES_IN_ENTRY, UNKNOWN_EPOCH } from './scripts/prelude'

export interface FollowerDeps extends Omit<AdmissionDeps, 'replica' | 'onToken' | 'fallBehind'> {
  files: PageFiles
}

interface Events {
  /** Caught up, at first or after an outage. */
  ready: []
  lost: []
  advanced: []
  token: [token: string]
  change: [route?: string]
}

const ENTRIES_AT_ONCE = 200
const RETRY_MS = 250
const CLOSED = 'the connection was closed'
/** After an outage, the time that the other machines get to report back before a change counts as applied by all. */
const REGROUP_MS = 2000

class OutOfStep extends Error {}

/** Keeps this machine's mirror in step with the cluster's log, and knows whether it is. */
export class Follower extends EventEmitter<Events> {
  isReady = false
  /** The mirror is known to have missed changes, so nothing of it may be served. */
  isBehind: boolean
  /** Why it is not ready. */
  trouble = 'this server has not reached it yet'
  /** The live machines of this build, the oldest first. */
  colleagues: string[] = []
  /** By Redis's clock. */
  lastBeatTime = 0
  regroupedAt = 0
  private position = 0
  private beatAt = 0
  private expiredAt = 0
  /** Only a machine that follows the log counts as live, so none waits for one that is still comparing. */
  private isFollowing = false
  private hasJoined = false
  private isClosed = false
  private reader?: Redis
  /** A later socket may lead to another primary, which has to be checked for lost writes first. */
  private joinedOn?: Redis['stream']
  private localBeats?: NodeJS.Timeout
  private readonly replica: Replica
  private readonly admission: Admission

  constructor(private readonly deps: FollowerDeps) {
    super()
    this.setMaxListeners(0)
    this.isBehind = !deps.mirror.bookmark?.isWhole
    this.replica = new Replica({
      ...deps,
      forget: route => this.emit('change', route),
      keepAlive: async () => Date.now() - this.beatAt > HEARTBEAT_MS && this.beat(),
    })
    this.admission = new Admission({
      ...deps,
      replica: this.replica,
      onToken: token => this.emit('token', token),
      fallBehind: () => this.fallBehind(),
    })
  }

  /** Runs until it is closed. */
  async run(): Promise<void> {
    this.localBeats = setInterval(() => this.beatLocally(), HEARTBEAT_MS).unref()
    this.deps.link.redis.on('close', () => this.isFollowing && !this.isClosed && this.lose(unavailable(CLOSED)))
    while (!this.isClosed) {
      try {
        await this.deps.link.connected()
        await this.follow(await this.join())
      }
      catch (error) {
        if (this.isClosed) return
        this.lose(error)
        // A new build needs room before it can join.
        if (error instanceof RedisFull) await expireBuilds(this.deps.link, this.deps.retentionMs).catch(() => {})
        await sleep(RETRY_MS)
      }
    }
  }

  private beatLocally(): void {
    try {
      this.deps.mirror.beat()
    }
    catch {
      // Applying the log meets the same fault, and reports it.
    }
  }

  private lose(error: unknown): void {
    const isOutOfStep = error instanceof OutOfStep || describeError(error).includes(UNKNOWN_EPOCH)
    if (isOutOfStep) this.fallBehind()
    const trouble
      = error instanceof OutOfStep
        ? error.message
        : isOutOfStep
          ? 'it has lost its data'
          : (error as Error).message.replace(/^Redis is not available: |\.$/g, '')
    if (this.isReady || (!this.hasJoined && trouble !== this.trouble)) {
      this.deps.log.error(`Redis is not available: ${trouble}. This server reports 503 on health, and recovers by itself.`)
    }
    this.trouble = trouble
    this.isReady = this.isFollowing = false
    this.reader?.disconnect()
    this.reader = undefined
    this.emit('lost')
  }

  private fallBehind(): void {
    this.isBehind = true
    this.emit('change')
  }

  private requireMirror(): void {
    if (this.deps.mirror.isTaken) throw new OutOfStep('another build has taken this dataDir over')
  }

  private async join(): Promise<Bookmark> {
    const { link, mirror: { bookmark } } = this.deps
    this.requireMirror()
    this.joinedOn = link.redis.stream
    link.witnessed.applied = bookmark
    const welcome = await this.admission.join()
    // The admission has made up for the loss.
    if (welcome.position === LOST_POSITION || welcome.site !== bookmark?.site) link.witnessed = {}
    return this.findBookmark(welcome)
  }

  /** Compares all pages if the log no longer reaches back to where the mirror stopped. */
  private async findBookmark({ site, epoch }: Welcome): Promise<Bookmark> {
    const { mirror } = this.deps
    for (;;) {
      const known = mirror.bookmark
      const { position, oldest, time } = await this.beat()
      const isInReach = known?.site === site && known.epoch === epoch && known.position >= oldest - 1 && known.position <= position
      if (!isInReach || !known.isWhole || known.position < position) this.fallBehind()
      if (isInReach && known.isWhole) return known
      this.trouble = 'this server is catching up'
      this.requireMirror()
      if (isInReach) await this.replica.copyAll(known)
      else mirror.apply([], known, { site, epoch, position, time, isWhole: false })
    }
  }

  private async follow(start: Bookmark): Promise<void> {
    const { link } = this.deps
    const reader = this.reader = link.connect({ retryStrategy: null })
    this.position = start.position
    // A sibling may have moved the mirror while this process was away.
    this.emit('change')
    this.isFollowing = true
    const { position: target } = await this.beat()
    let end = target
    while (!this.isClosed) {
      if (!this.isReady && this.position >= target) this.becomeReady()
      const entries = await this.nextEntries(reader, end)
      if (entries.length) await this.apply(entries, start)
      const { position, oldest } = await this.beat()
      if (this.position > position || this.position < oldest - 1) {
        throw new OutOfStep('its log does not go on from where this server stopped')
      }
      end = position
      this.requireMirror()
      this.expireOldBuilds()
    }
  }

  /** The reader only waits. Entries come the way that their pages do, as in a failover two connections may lead to two servers. */
  private async nextEntries(reader: Redis, end: number): Promise<LogEntry[]> {
    const { link } = this.deps
    const log = `${link.siteKey}log`
    const isAtEnd = this.position >= end
    if (isAtEnd) {
      const waiting = reader.xread('COUNT', 1, 'BLOCK', HEARTBEAT_MS, 'STREAMS', log, `${this.position}-0`)
      if (!await link.within(waiting, HEARTBEAT_MS + PATIENCE_MS)) return []
    }
    this.requireSameSocket()
    const entries = await link.within(link.redis.xrange(log, `${this.position + 1}-0`, '+', 'COUNT', ENTRIES_AT_ONCE))
    if (isAtEnd && !entries.length) reconnect(link.redis, 'its address leads to another server now')
    return entries
  }

  private requireSameSocket(): void {
    if (this.deps.link.redis.stream !== this.joinedOn) throw unavailable(CLOSED)
  }

  private becomeReady(): void {
    if (this.hasJoined) {
      this.regroupedAt = Date.now() + REGROUP_MS
      this.deps.log.info('Redis is back, and this server has caught up.')
    }
    this.isReady = this.hasJoined = true
    this.isBehind = false
    this.emit('change')
    this.emit('ready')
  }

  private async apply(entries: LogEntry[], { epoch }: Bookmark): Promise<void> {
    const { link, mirror } = this.deps
    const changes = entries.map(toChange).map(change => change.build === link.options.build ? change : { ...change, routes: [] })
    const { position } = changes.at(-1)!
    if (changes[0]!.position !== this.position + 1) throw new OutOfStep('its log has moved on too far')

    // Each write moves the bookmark, so a sibling that read Redis earlier can never write later.
    for (let known = mirror.bookmark; !known || known.position < position || !known.isWhole; known = mirror.bookmark) {
      if (known?.epoch !== epoch || !known.isWhole || mirror.isTaken) throw new OutOfStep('another process is starting this dataDir afresh')
      let count = 0
      const step = changes.filter(change => change.position > known.position && (count += change.routes.length) <= ROUTES_IN_ENTRY)
      const last = step.at(-1)!
      await this.replica.copy([...new Set(step.flatMap(change => change.routes))], known, {
        ...known,
        position: last.position,
        time: last.time,
      })
    }
    for (const route of new Set(changes.flatMap(change => change.routes))) this.emit('change', route)
    this.position = position
    this.emit('advanced')
  }

  private async beat(): Promise<{ position: number, oldest: number, time: string }> {
    const { link } = this.deps
    this.requireSameSocket()
    const [now, position, oldest, machines, time] = await link.run<[number, number, number, string[], string]>('beat', {
      applied: this.isFollowing ? this.position : undefined,
    })
    if (this.isFollowing && now - this.lastBeatTime > DEAD_AFTER_MS) throw new OutOfStep('this server was silent for too long')
    this.beatAt = Date.now()
    this.lastBeatTime = now
    this.colleagues = machines.filter(machine => machine.startsWith(`${link.options.build} `)).sort()
    return { position, oldest, time }
  }

  private expireOldBuilds(): void {
    const { link, retentionMs, log } = this.deps
    if (this.colleagues[0] !== link.machine || Date.now() - this.expiredAt < Math.min(retentionMs, 600_000)) return
    this.expiredAt = Date.now()
    expireBuilds(link, retentionMs).catch(error => this.isClosed || log.warn(`Old builds were not deleted yet. ${describeError(error)}`))
  }

  requireReady(): void {
    if (!this.isReady) throw unavailable(this.trouble)
  }

  /** Answers, with the log's end, once this machine has applied all changes until now. With nothing if the signal comes first. */
  async catchUp(signal?: AbortSignal): Promise<number | undefined> {
    const position = await this.deps.link.run<number>('position')
    while (this.position < position) {
      this.requireReady()
      if (signal?.aborted) return
      const settled = new AbortController()
      await Promise.race([
        once(this, 'advanced', settled),
        once(this, 'lost', settled),
        ...signal ? [once(signal, 'abort', settled)] : [],
      ]).finally(() => settled.abort())
    }
    return position
  }

  async close(): Promise<void> {
    const { link } = this.deps
    this.isClosed = true
    clearInterval(this.localBeats)
    this.reader?.disconnect()
    if (this.isReady) await link.run('leave').catch(() => {})
    this.isReady = false
    this.emit('lost')
    link.close()
  }
}
