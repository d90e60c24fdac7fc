import type { H3Event } from 'h3'
import { ADDRESS, EVERY_HEADER } from '../model/conditions'
import { CONTEXT_KEYS, contextValue, hashValue, isHostKey, isNeutralKey, RUNTIME_CONFIG } from './context'
import { isAddressHeader, isTransferHeader } from './headers'
import { counts, unobserved } from './quiet'
import type { ReadListener } from './read-listener'
import { type Reads, SENT_AWAY, type WatchedRequest } from './reads'
import { changesBetween, reachesPage, type Rewrite, type Snapshot } from './rewrites'
import { viewContext } from './views'

/** What differs between versions of h3. */
export interface WatchTarget {
  /** Puts views in place of all that tells of the visitor, but for the context. */
  watchRequest(event: H3Event, watch: RequestWatch): void
  /** What a middleware can change of the request, so that the route finds it changed. */
  snapshot(event: H3Event): Snapshot
  /** Whether a page's calls of the app start with a copy of its context. */
  sharesContext: boolean
  /** Whether such a call counts as ended while its body may still be in the making. */
  endsBeforeBody: boolean
}

/** Notes what the app reads of one request of a render: the page's own, or one that got its headers. */
export class RequestWatch implements ReadListener, WatchedRequest {
  private isInMiddleware = true
  /** What the current middleware has learned of the visitor, and the keys of the context that it may have changed. */
  private layer = { read: new Set<string>(), written: new Set<string>() }
  readonly sources = new Map<string, string[]>()
  readonly readByLayers: Set<string>[] = []
  /** What was read by the middlewares that called the route themselves. */
  private readonly readByWrappers: Set<string>[] = []
  /** The latest comes first, as it may have read what an earlier one wrote. */
  private readonly rewrites: Rewrite[] = []
  private request: Snapshot
  private readonly setByPage = new Set<string>()
  private readonly context: Record<string, unknown>
  private isForwarding = false
  /** The keys that the copy of the context which is being made has yet to take. */
  private uncopied?: Set<string>
  responseHeaders: Record<string, unknown> = {}

  /** `names` are the headers that come from the visitor, if not all do. */
  constructor(
    readonly reads: Reads,
    private readonly event: H3Event,
    private readonly target: WatchTarget,
    private readonly names?: string[],
  ) {
    reads.watches.push(this)
    this.context = event.context
    event.context = viewContext(event.context, key => this.noteContextRead(key), key => this.noteContextWrite(key))
    target.watchRequest(event, this)
    this.request = unobserved(() => target.snapshot(event))
  }

  get isTop(): boolean {
    return this.reads.top === this
  }

  /** What is read from now on, as by a request log, cannot change the response. */
  private get isAnswered(): boolean {
    return (this.isTop || !this.target.endsBeforeBody) && this.event.node.res.writableEnded
  }

  private comesFromVisitor(name: string): boolean {
    return !this.names || this.names.includes(name)
  }

  /** The names among these that come from the visitor. Nothing stands for all. */
  narrow(names?: string[]): string[] | undefined {
    return names ? names.filter(name => this.comesFromVisitor(name)) : this.names
  }

  noteCookie(name: string): void {
    if (!counts(this) || !this.comesFromVisitor('cookie')) return
    this.reads.onRead()
    if (!this.isAnswered) this.reads.cookies.add(name)
  }

  noteHeader(name: string): void {
    // Node's names are in lower case, so no other can be found.
    if (!counts(this) || !this.comesFromVisitor(name) || isTransferHeader(name) || name !== name.toLowerCase()) return
    this.reads.onRead()
    this.recorder()(name)
    this.noteLayerRead(name)
  }

  /** Notes reads for whoever has the request now, also when it is called later. */
  private recorder(): (name: string) => void {
    const { reads, isAnswered, isInMiddleware, isTop } = this
    return (name) => {
      const isSecret = name === 'cookie' || name === 'authorization'
      if (isAnswered) return void (isTop && !isSecret && reads.middleware.add(name === EVERY_HEADER ? ADDRESS : name))
      if (isSecret || !isInMiddleware) reads.page.add(name)
      // A rate limit on the API alone does not concern the page.
      else if (isTop || !isAddressHeader(name)) reads.middleware.add(name)
    }
  }

  private noteLayerRead(name: string): void {
    if (this.isInMiddleware) this.layer.read.add(name)
  }

  noteCopy(names?: string[]): string {
    this.reads.onRead()
    const covered = this.narrow(names)
    const record = this.recorder()
    const read = covered ?? [EVERY_HEADER]
    read.forEach(name => this.noteLayerRead(name))
    // Nuxt and h3 copy the context along with the headers, which shows nothing until the route that they call reads it.
    this.isForwarding = true
    queueMicrotask(() => this.isForwarding = false)
    return this.reads.noteCopy({ watch: this, names: covered, countAsRead: () => read.forEach(record) })
  }

  noteSent(names?: string[]): void {
    for (const name of names ?? [SENT_AWAY]) this.reads.page.add(name)
  }

  /** Call it as each middleware starts. */
  nextLayer(): void {
    const { read, written } = this.layer
    for (const key of written) this.sources.set(key, [...this.sources.get(key) ?? [], ...read])
    this.readByLayers.push(read)
    this.layer = { read: new Set(), written: new Set() }
    if (!this.isInMiddleware) return
    const before = this.request
    this.request = unobserved(() => this.target.snapshot(this.event))
    const changed = changesBetween(before, this.request)
    if (changed.length) this.rewrites.unshift({ changed, read })
  }

  /** Call it when the current middleware calls `next`. It may change the page afterwards, so it is a part of it. */
  noteWrapping(): void {
    this.readByWrappers.push(this.layer.read)
  }

  /** Call it once the copies of the headers are accounted for. */
  noteWrappers(): void {
    for (const read of this.readByWrappers) this.countForPage(read)
  }

  /** Call it last. A middleware that changed this request may leave a visitor's as it is, which nothing would show. */
  noteRewrites(): void {
    for (const rewrite of this.rewrites) {
      if (reachesPage(rewrite, this.reads)) this.countForPage(rewrite.read)
    }
  }

  private countForPage(read: Set<string>): void {
    for (const name of read) {
      if (name !== EVERY_HEADER || this.reads.middleware.has(name)) this.reads.page.add(name)
    }
  }

  /** Call it once all middleware has let the request pass. */
  enterRoute(): void {
    this.nextLayer()
    this.isInMiddleware = false
    this.responseHeaders = { ...this.event.node.res.getHeaders() }
    if (this.isTop) this.keepContext(RUNTIME_CONFIG)
  }

  /** A middleware that has answered one of the page's requests, as a mounted app does, was its route. */
  noteAnswerByMiddleware(): void {
    for (const name of this.isInMiddleware ? this.layer.read : []) {
      if (isAddressHeader(name)) this.reads.wasStoppedByAddress = true
      else if (name !== EVERY_HEADER || this.reads.middleware.has(name)) this.reads.page.add(name)
    }
  }

  private noteContextWrite(key: string): void {
    (this.isInMiddleware ? this.layer.written : this.setByPage).add(key)
  }

  /** Only the copy's own reads pass, as the page may read the context right after it has started a request. */
  private isForCopy(key: string): boolean {
    if (!this.isForwarding || key !== CONTEXT_KEYS) return (this.isForwarding && key === '_platform') || !!this.uncopied?.delete(key)
    this.isForwarding = false
    this.uncopied = new Set(Object.keys(this.context))
    queueMicrotask(() => this.uncopied = undefined)
    return true
  }

  private noteContextRead(key: string): void {
    if (this.isForCopy(key) || !counts(this) || isNeutralKey(key)) return
    this.reads.onRead()
    if (this.isAnswered) return
    if (key === 'clientAddress') return this.noteHeader(ADDRESS)
    if (this.isInMiddleware) {
      if (this.target.sharesContext && !this.isTop && !isHostKey(key)) this.reads.top!.keepContext(key)
      if (typeof this.context[key] === 'object') this.layer.written.add(key)
      return this.sources.get(key)?.forEach(name => this.layer.read.add(name))
    }
    if (isHostKey(key)) return this.noteHeader('host')
    if (this.setByPage.has(key)) return
    if (!this.isTop) this.noteUnrepeatable(key)
    this.reads.top!.keepContext(key)
  }

  /** A visitor's request meets only the middleware of the page's own path. What others read for this key, the page has read. */
  private noteUnrepeatable(key: string): void {
    const top = this.reads.top!
    const maySet = this.readByLayers
      .flatMap((read, index) => [...read].filter(name => !top.readByLayers[index]?.has(name)))
      .filter(name => !isAddressHeader(name) && name !== EVERY_HEADER)
    const unrepeatable = this.sources.get(key)?.filter(name => !top.sources.get(key)?.includes(name))
    for (const name of unrepeatable ?? maySet) this.reads.page.add(name)
  }

  keepContext(key: string): void {
    if (this.isInMiddleware || this.setByPage.has(key) || this.reads.context.has(key)) return
    const { digest, isWhole } = unobserved(() => hashValue(contextValue(this.context, key)))
    const sources = this.sources.get(key)
    this.reads.context.set(key, !isWhole && sources?.length ? [...new Set(sources)] : digest)
  }
}
