import { LRUCache } from 'lru-cache'
import type { Target } from '../prerender/route'
import type { PageFiles } from './page-files'
import type { Copy, Encoding, Page, Registry } from './registry'

export const CACHE_HEADER = 'x-jit-prerender-cache'
const DEFAULT_CACHE_CONTROL = 'public, max-age=0, must-revalidate'
/** What an entry's objects and headers weigh beside its buffers, roughly. */
const OVERHEAD_BYTES = 1024

/** A response that is ready to write. */
export interface Reply {
  body: Buffer
  /** Part of the ETag of every encoding. */
  digest: string
  /** Names and values in turn. The last value is the cache status. */
  headers: string[]
}

export interface Entry {
  page: Page
  copy: Copy
  /** The time from which a visit asks for a new render. */
  staleAt: number
  body: Partial<Record<Encoding, Reply>>
  payload: Partial<Record<Encoding, Reply>>
  size: number
}

function buildHeaders(copy: Copy, part: Target['part'], encoding: Encoding, length: number): string[] {
  const digests = copy[part]!
  const headers: Record<string, string> = { 'cache-control': DEFAULT_CACHE_CONTROL, ...copy.headers }
  if (part === 'payload') headers['content-type'] = 'application/json;charset=utf-8'
  if (digests.br) headers.vary = headers.vary ? `${headers.vary}, accept-encoding` : 'accept-encoding'
  if (encoding !== 'identity') headers['content-encoding'] = encoding
  headers.etag = `"${digests.identity}${encoding === 'identity' ? '' : `-${encoding}`}"`
  return [...Object.entries(headers).flat(), 'content-length', String(length), CACHE_HEADER, 'HIT']
}

/** Replies in memory, bounded by bytes, over the files on disk. */
export class PageMemory {
  private readonly entries: LRUCache<string, Entry>
  private changes = 0

  constructor(megabytes: number, private readonly registry: Registry, private readonly files: PageFiles) {
    this.entries = new LRUCache({ maxSize: Math.max(1, Math.floor(megabytes * 2 ** 20)), sizeCalculation: entry => entry.size })
  }

  get(route: string): Entry | undefined {
    return this.entries.get(route)
  }

  async load(route: string): Promise<Entry | undefined> {
    const seen = this.changes
    const page = await this.registry.page(route)
    if (!page?.copy) return
    const { copy } = page
    const staleAt = page.dirtyClock ? 0 : copy.renderedAt + (copy.maxAge ?? Infinity) * 1000
    const entry: Entry = { page, copy, staleAt, body: {}, payload: {}, size: OVERHEAD_BYTES }
    // A record read just before a change is good for this request, and for no later one.
    if (seen === this.changes) this.entries.set(route, entry)
    return entry
  }

  /** Nothing if the page has no such part, or its file was removed or altered. */
  reply(entry: Entry, part: Target['part'], accepted: Encoding): Reply | undefined {
    const digests = entry.copy[part]
    if (!digests) return
    const encoding = digests[accepted] ? accepted : 'identity'
    const ready = entry[part][encoding]
    if (ready) return ready

    const body = this.files.read(entry.copy, part, encoding)
    if (!body) return
    const reply = entry[part][encoding] = { body, digest: digests.identity, headers: buildHeaders(entry.copy, part, encoding, body.length) }
    entry.size += body.length + OVERHEAD_BYTES
    const { route } = entry.page
    // The cache weighs an entry only when it is added.
    if (this.entries.peek(route) === entry && this.entries.delete(route)) this.entries.set(route, entry)
    return reply
  }

  forget(route: string): void {
    this.changes++
    this.entries.delete(route)
  }
}
