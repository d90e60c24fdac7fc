import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http'
import type { Cdn } from '../cdn/cdn'
import type { Conditions } from '../model/conditions'
import { hasEnded, type Part } from '../model/page'
import { identifyRequest, isLiteralPath, type Site, type Target, withoutBase } from '../model/route'
import { type CopyAddress, joinRoute } from '../model/variants'
import { metrics } from '../observe/metrics'
import type { PageStore } from '../store/page-store'
import type { Peers } from '../store/registry/peers'
import type { Matcher, Visitor } from './matcher'
import type { Entry, PageMemory } from './memory'
import { asPrivate, type Reply } from './replies'
import { acceptedEncoding, type ReplyWriter, ResponseWriter, withVisitorsHeaders } from './send'

const SCRATCH_BYTES = 256 * 1024

export interface HitDeps {
  site: Site
  matcher: Matcher
  memory: PageMemory
  store: PageStore
  cdn?: Cdn
  registry: Peers
  refresh: (entry: Entry) => void
  isDraft: (headers: IncomingHttpHeaders) => boolean
}

/** The copy that fits a request. `awaits` is the request's target, if the middleware must let it pass first. */
interface Choice {
  entry: Entry
  part: Part
  awaits?: Target
}

/** Answers requests for stored pages: before h3 is entered, or, where a copy calls for it, right after the middleware. */
export class Hits {
  /** Pages from disk share it, as a new buffer for each costs a fifth of the hit. */
  private scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
  private readonly awaitingMiddleware = new WeakMap<IncomingMessage, Target>()

  constructor(private readonly deps: HitDeps) {}

  /** The URL without the base, unless it is known to have no copy. It spares live routes all other work. */
  locate(requestUrl: string): string | undefined {
    const { site, memory, registry } = this.deps
    const url = withoutBase(requestUrl, site)
    if (url === undefined) return
    registry.syncIfLate?.()
    return !site.origins.length && memory.isAbsent(url) ? undefined : url
  }

  /** For a `url` from `locate`, and a request that has no `ServerResponse`. Says whether it answered. */
  serveTo(outlet: ReplyWriter, url: string, headers: IncomingHttpHeaders): boolean {
    const choice = this.choose(url, headers)
    return !!choice && !choice.awaits && this.send(outlet, headers, choice)
  }

  serve(req: IncomingMessage, res: ServerResponse, next: (req: IncomingMessage, res: ServerResponse) => void): void {
    const url = req.method === 'GET' || req.method === 'HEAD' ? this.locate(req.url!) : undefined
    const choice = url === undefined ? undefined : this.choose(url, req.headers)
    if (choice?.awaits) this.awaitingMiddleware.set(req, choice.awaits)
    if (!choice || choice.awaits || !this.send(new ResponseWriter(res), req.headers, choice)) next(req, res)
  }

  isAwaited(req: IncomingMessage): boolean {
    return this.awaitingMiddleware.has(req)
  }

  /** Call it once the middleware has let a request pass. Says whether it answered. */
  resume(req: IncomingMessage, res: ServerResponse, context: object): boolean {
    const { matcher, cdn } = this.deps
    const target = this.awaitingMiddleware.get(req)
    if (!target || res.statusCode !== 200) return false
    for (const followsMiddleware of [false, true]) {
      // Looked up anew, as the page may have changed meanwhile.
      const visitor = { target, headers: req.headers, followsMiddleware }
      const found = this.find(visitor)
      if (!found) return false
      const { address, entry } = found
      if (!matcher.findChangedKey(address, entry.copy.conditions, visitor, context)) {
        const wasChecked = matcher.differsBeyondUrl(address, entry.copy.conditions, visitor)
        const adapt = (reply: Reply): Reply => withVisitorsHeaders(reply, entry.copy, res, cdn, wasChecked)
        return this.send(new ResponseWriter(res), req.headers, { entry, part: target.part }, adapt)
      }
    }
    return false
  }

  private choose(url: string, headers: IncomingHttpHeaders): Choice | undefined {
    const { site, memory, matcher, isDraft } = this.deps
    if (isDraft(headers)) return
    // Most URLs are already spelled as their route, which spares the parsing.
    const direct = site.origins.length || !isLiteralPath(url) ? undefined : memory.get(url)
    if (direct?.isForAll) return { entry: direct, part: 'body' }

    const target: Target | undefined = direct?.isPlain ? { route: url, part: 'body', slash: false } : identifyRequest(url, site)
    if (!target) return
    const visitor = { target, headers }
    const found = this.find(visitor, direct?.isPlain ? direct : undefined)
    if (!found) return
    const { address, entry } = found
    const awaits = matcher.needsMiddleware(address, entry.copy.conditions, visitor) ? target : undefined
    return { entry, part: target.part, awaits }
  }

  /** Each copy's conditions lead to the next, until one fits. `plain` is the first, if it is at hand. */
  private find(visitor: Visitor, plain?: Entry): { address: CopyAddress, entry: Entry } | undefined {
    const { matcher, store } = this.deps
    let address = matcher.start(visitor)
    let applied: Conditions | undefined
    while (address) {
      const entry = plain ?? this.load(joinRoute(address))
      if (!entry) return
      const { conditions } = entry.copy
      const next = applied && conditions === applied ? address : matcher.refine(address, conditions, visitor)
      if (next === address) return { address, entry }
      // A copy that shows the way is in use.
      if (next) store.noteUse(entry.page.route)
      address = next
      applied = conditions
      plain = undefined
    }
  }

  private load(route: string): Entry | undefined {
    const { memory } = this.deps
    try {
      return memory.get(route) ?? memory.load(route)
    }
    catch {
      // The miss path meets the same fault, and reports it.
      return undefined
    }
  }

  private send(outlet: ReplyWriter, headers: IncomingHttpHeaders, { entry, part }: Choice, adapt?: (reply: Reply) => Reply): boolean {
    const { memory, store, cdn, registry, refresh } = this.deps
    const { page, staleAt } = entry
    // Once the new render has failed, the last good copy beats an error page.
    if (page.expired && !page.failures) return false
    const isStale = staleAt !== Infinity && staleAt <= Date.now()
    if (isStale && hasEnded(entry.copy)) return false
    const encoding = acceptedEncoding(headers)
    const held = memory.held(entry, part, encoding)
    const stored = held ?? memory.reply(entry, part, encoding, outlet.isEncrypted ? undefined : this.scratch)
    if (!stored) return false
    const adapted = adapt ? adapt(stored) : stored
    // A server that is cut off may have missed an invalidation, and its purge.
    const reply = cdn && (isStale || registry.trouble) ? asPrivate(adapted, cdn) : adapted
    const status = isStale ? 'STALE' : 'HIT'
    if (!outlet.send(headers, reply, status)) return false
    if (!held && outlet.isWriting && reply.body.buffer === this.scratch.buffer) this.scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
    metrics.responses[status]++
    store.noteUse(page.route)
    if (isStale) refresh(entry)
    return true
  }
}
