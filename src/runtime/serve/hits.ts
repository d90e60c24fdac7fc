import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Cdn } from '../cdn/cdn'
import { hasEnded, type Part } from '../core/page'
import { identifyRequest, type Site, type Target, withoutBase } from '../core/route'
import { type CopyAddress, joinRoute } from '../core/variants'
import type { PageStore } from '../store/page-store'
import type { Peers } from '../store/registry/peers'
import type { Matcher, Visitor } from './matcher'
import type { Entry, PageMemory } from './memory'
import { asPrivate } from './replies'
import { acceptedEncoding, sendReply, withVisitorsHeaders } from './send'

const SCRATCH_BYTES = 256 * 1024

export interface HitParts {
  site: Site
  matcher: Matcher
  memory: PageMemory
  store: PageStore
  cdn?: Cdn
  registry: Peers
  refresh: (entry: Entry) => void
  isDraft: (req: IncomingMessage) => boolean
}

/** Answers requests for stored pages: before h3 is entered, or, where a copy calls for it, right after the middleware. */
export class Hits {
  /** Pages from disk share it, as a new buffer for each costs a fifth of the hit. */
  private scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
  private readonly awaitingMiddleware = new WeakMap<IncomingMessage, Target>()

  constructor(private readonly parts: HitParts) {}

  serve(req: IncomingMessage, res: ServerResponse, next: (req: IncomingMessage, res: ServerResponse) => void): void {
    const { site, memory, registry, isDraft } = this.parts
    const url = req.method === 'GET' || req.method === 'HEAD' ? withoutBase(req.url!, site) : undefined
    if (url === undefined || isDraft(req)) return next(req, res)
    registry.syncIfLate?.()

    // Most URLs are already spelled as their route, which spares the parsing.
    const direct = site.origins.length ? undefined : memory.get(url)
    if (direct?.isForAll) return this.send(req, res, direct, 'body') ? undefined : next(req, res)
    if (!site.origins.length && memory.isAbsent(url)) return next(req, res)

    const target: Target | undefined = direct?.isPlain ? { route: url, part: 'body', slash: false } : identifyRequest(url, site)
    if (!target || !this.sendIfFit(req, res, target)) next(req, res)
  }

  private sendIfFit(req: IncomingMessage, res: ServerResponse, target: Target): boolean {
    const visitor = { target, headers: req.headers }
    const found = this.find(visitor)
    if (!found) return false
    if (!this.parts.matcher.needsMiddleware(found.address, found.entry.copy.conditions, visitor)) {
      return this.send(req, res, found.entry, target.part)
    }
    this.awaitingMiddleware.set(req, target)
    return false
  }

  /** Call it once the middleware has let a request pass. Says whether it answered. */
  resume(req: IncomingMessage, res: ServerResponse, context: object): boolean {
    const target = this.awaitingMiddleware.get(req)
    if (!target || res.statusCode !== 200) return false
    for (const followsMiddleware of [false, true]) {
      // Looked up anew, as the page may have changed meanwhile.
      const visitor = { target, headers: req.headers, followsMiddleware }
      const found = this.find(visitor)
      if (!found) return false
      const { address, entry } = found
      if (!this.parts.matcher.findChangedKey(address, entry.copy.conditions, visitor, context)) {
        return this.send(req, res, entry, target.part, true)
      }
    }
    return false
  }

  /** Each copy's conditions lead to the next, until one fits. */
  private find(visitor: Visitor): { address: CopyAddress, entry: Entry } | undefined {
    const { matcher, store } = this.parts
    let address = matcher.start(visitor)
    while (address) {
      const entry = this.load(joinRoute(address))
      const next = entry && matcher.refine(address, entry.copy.conditions, visitor)
      if (next === address) return { address, entry: entry! }
      // A copy that shows the way is in use.
      if (next) store.noteUse(entry!.page.route)
      address = next
    }
  }

  private load(route: string): Entry | undefined {
    const { memory } = this.parts
    try {
      return memory.get(route) ?? memory.load(route)
    }
    catch {
      // The miss path meets the same fault, and reports it.
      return undefined
    }
  }

  private send(req: IncomingMessage, res: ServerResponse, entry: Entry, part: Part, isAfterMiddleware = false): boolean {
    const { memory, store, cdn, registry, refresh } = this.parts
    const { page, staleAt } = entry
    // Once the new render has failed, the last good copy beats an error page.
    if (page.expired && !page.failures) return false
    const isStale = staleAt !== Infinity && staleAt <= Date.now()
    if (isStale && hasEnded(entry.copy)) return false
    const encoding = acceptedEncoding(req)
    const held = memory.held(entry, part, encoding)
    // TLS never takes a body at once.
    const stored = held ?? memory.reply(entry, part, encoding, 'encrypted' in req.socket ? undefined : this.scratch)
    if (!stored) return false
    const reply = isAfterMiddleware ? withVisitorsHeaders(stored, entry.copy, res, cdn, true) : stored
    // A server that is cut off may have missed an invalidation, and its purge.
    sendReply(req, res, cdn && (isStale || registry.trouble) ? asPrivate(reply, cdn) : reply, isStale ? 'STALE' : 'HIT')
    // What the socket did not take at once is still read from the buffer.
    const isScratchBusy = !held && (res.writableLength || !res.writableEnded) && reply.body.buffer === this.scratch.buffer
    if (isScratchBusy) this.scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
    store.noteUse(page.route)
    if (isStale) refresh(entry)
    return true
  }
}
