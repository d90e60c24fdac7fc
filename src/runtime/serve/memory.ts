import { LRUCache } from 'lru-cache'
import type { Cdn } from '../cdn/cdn'
import type { Conditions } from '../model/conditions'
import { type Copy, type Encoding, type Page, type Part, staleAtOf } from '../model/page'
import { isPlainRoute } from '../model/variants'
import type { CheckedFile, PageFiles } from '../store/page-files'
import type { LocalPages } from '../store/registry/pages'
import { memoize } from '../utils/memoize'
import { AbsentRoutes } from './absent-routes'
import { buildHeaders, type Heads, type Reply } from './replies'

/** What a page's record and headers weigh, roughly. */
const RECORD_BYTES = 1024

/** One response of a page. Its headers outlast its body in memory. */
interface Slot {
  file: CheckedFile
  heads?: Heads
  /** While the body is in memory. */
  reply?: Reply
  /** The count of all slots' uses at its own last one. */
  usedAt: number
}

export interface Entry {
  page: Page
  copy: Copy
  /** The time from which a visit asks for a new render. */
  staleAt: number
  /** Its route has no suffix, so a URL may be spelled just so. */
  isPlain: boolean
  /** It is plain, and its render read nothing. */
  isForAll: boolean
  body: Partial<Record<Encoding, Slot>>
  payload: Partial<Record<Encoding, Slot>>
}

/** Records and bodies in memory, bounded by bytes, over the files on disk. Records may take up to half. */
export class PageMemory {
  private readonly budget: number
  private readonly entries: LRUCache<string, Entry>
  private readonly bodies: LRUCache<Slot, Reply>
  private readonly absent = new AbsentRoutes()
  /** Most copies have the same conditions. As one object, they take less room and are told equal at once. */
  private readonly sharedConditions = memoize((json): Conditions => JSON.parse(json))
  private uses = 0

  constructor(
    megabytes: number,
    private readonly registry: LocalPages,
    private readonly files: PageFiles,
    private readonly cdn?: Cdn,
    private readonly maxStale: number | false = false,
  ) {
    this.budget = Math.max(1, Math.floor(megabytes * 2 ** 20))
    this.bodies = new LRUCache({
      maxSize: this.budget,
      sizeCalculation: ({ body }) => body.length || 1,
      dispose: (_, slot) => slot.reply = undefined,
    })
    this.entries = new LRUCache({
      maxSize: Math.ceil(this.budget / 2),
      sizeCalculation: () => RECORD_BYTES,
      dispose: ({ body, payload }) => [...Object.values(body), ...Object.values(payload)].forEach(slot => this.bodies.delete(slot)),
    })
    registry.watch((route) => {
      if (route === undefined) this.entries.clear()
      else this.entries.delete(route)
      this.absent.forget(route)
    })
  }

  get bytes(): number {
    return this.entries.calculatedSize + this.bodies.calculatedSize
  }

  get(route: string): Entry | undefined {
    return this.entries.get(route)
  }

  /** Whether the last look at the registry found no copy. */
  isAbsent(route: string): boolean {
    return this.absent.has(route)
  }

  /** Reads the page's record anew. */
  load(route: string): Entry | undefined {
    const page = this.registry.localPage(route)
    if (!page?.copy) return void this.absent.add(route)
    const { copy, failingSince } = page
    // The copy of a failing page ends on time, even where the registry cannot be reached or written to drop it.
    if (failingSince && this.maxStale !== false) copy.expiresAt = Math.min(copy.expiresAt ?? Infinity, failingSince + this.maxStale * 1000)
    copy.conditions &&= this.sharedConditions(JSON.stringify(copy.conditions))
    const isPlain = isPlainRoute(route)
    const isForAll = isPlain && !copy.conditions
    const entry: Entry = { page, copy, isPlain, isForAll, staleAt: staleAtOf(page, copy), body: {}, payload: {} }
    this.entries.set(route, entry)
    this.trim()
    return entry
  }

  /** The reply, if its body is in memory. */
  held(entry: Entry, part: Part, encoding: Encoding): Reply | undefined {
    const slot = entry[part][encoding]
    return slot?.reply && this.use(slot)
  }

  /** Nothing if the page has no such part, or its file was removed or altered. A body that memory does not keep may lie in `scratch`. */
  reply(entry: Entry, part: Part, accepted: Encoding, scratch?: Buffer): Reply | undefined {
    const { copy, page: { route } } = entry
    const digests = copy[part]
    if (!digests) return
    const nonce = part === 'body' ? copy.nonce : undefined
    const encoding = digests[accepted] && !nonce ? accepted : 'identity'
    const slot = entry[part][encoding] ??= { file: this.files.locate(copy, part, encoding), usedAt: 0 }
    if (slot.reply) return this.use(slot)

    const body = this.files.readChecked(slot.file, scratch)
    if (!body) return void this.entries.delete(route)
    const heads = slot.heads ??= { of: buildHeaders(route, copy, part, encoding, body.length, this.cdn), 200: undefined, 304: undefined }
    const reply = { body, nonce, digest: nonce ? undefined : digests.identity, headers: heads.of, heads }
    // Once memory is full, a body must have come twice while the one that it would push out lay unused. So a crawler pushes out none.
    const isWorthKeeping = this.bytes + body.length <= this.budget || slot.usedAt > (this.bodies.rkeys().next().value?.usedAt ?? 0)
    slot.usedAt = ++this.uses
    if (isWorthKeeping && body.length <= this.budget && this.entries.peek(route) === entry) {
      if (body.buffer === scratch?.buffer) body.copy(reply.body = Buffer.allocUnsafeSlow(body.length))
      this.bodies.set(slot, slot.reply = reply)
      this.trim()
    }
    return reply
  }

  private use(slot: Slot): Reply | undefined {
    slot.usedAt = ++this.uses
    return this.bodies.get(slot)
  }

  private trim(): void {
    while (this.bytes > this.budget && this.bodies.size) this.bodies.pop()
  }
}
