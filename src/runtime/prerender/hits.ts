import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Cdn } from '../cdn/cdn'
import { metrics } from '../observe/metrics'
import type { Entry, PageMemory } from '../store/memory'
import type { PageStore } from '../store/page-store'
import type { Encoding, Part, Registry } from '../store/registry'
import { type Reply, withheld } from '../store/replies'
import { identifyRequest, type Site, withoutBase } from './route'

const SCRATCH_BYTES = 256 * 1024

const encodings = new Map<string, Encoding>()

function negotiate(header: string): Encoding {
  const weights = new Map(header.toLowerCase().split(',').map((item) => {
    const [name = '', weight] = item.split(/;\s*q\s*=/)
    return [name.trim(), weight === undefined ? 1 : Number(weight)]
  }))
  const [br, gzip] = ['br', 'gzip'].map(name => weights.get(name) ?? weights.get('*') ?? 0) as [number, number]
  return br > 0 && !(gzip > br) ? 'br' : gzip > 0 ? 'gzip' : 'identity'
}

/** Browsers send a handful of distinct values, so each is parsed once. */
export function acceptedEncoding(req: IncomingMessage): Encoding {
  const header = req.headers['accept-encoding']
  if (!header) return 'identity'
  let encoding = encodings.get(header)
  if (!encoding) {
    if (encodings.size >= 100) encodings.clear()
    encodings.set(header, encoding = negotiate(header))
  }
  return encoding
}

export function sendReply(req: IncomingMessage, res: ServerResponse, reply: Reply, status: 'HIT' | 'STALE' | 'MISS'): void {
  metrics.responses[status]++
  const headers = status === 'HIT' ? reply.headers : [...reply.headers.slice(0, -1), status]
  const known = req.headers['if-none-match']
  if (known && (known === '*' || known.includes(`"${reply.digest}`))) {
    const describesBody = (name: string): boolean => /^content-(?:type|length|encoding)$/.test(name)
    res.writeHead(304, headers.filter((_, index) => !describesBody(headers[index - index % 2]!))).end()
  }
  else {
    // Node leaves the body out of an answer to HEAD.
    res.writeHead(200, headers).end(reply.body)
  }
}

export interface HitParts {
  site: Site
  memory: PageMemory
  store: PageStore
  cdn?: Cdn
  registry: Pick<Registry, 'trouble' | 'keepUp'>
  refresh: (entry: Entry) => void
  isDraft: (req: IncomingMessage) => boolean
}

/** Answers requests for stored pages before h3 is entered. */
export class Hits {
  /** Pages from disk share it, as a new buffer for each costs a fifth of the hit. */
  private scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)

  constructor(private readonly parts: HitParts) {}

  serve(req: IncomingMessage, res: ServerResponse, next: (req: IncomingMessage, res: ServerResponse) => void): void {
    const { site, memory, registry, isDraft } = this.parts
    const url = req.method === 'GET' || req.method === 'HEAD' ? withoutBase(req.url!, site) : undefined
    if (url === undefined || isDraft(req)) return next(req, res)
    registry.keepUp?.()

    // Most URLs are already spelled as their route, which spares the parsing.
    const direct = memory.get(url)
    if (direct) return this.send(req, res, direct, 'body') ? undefined : next(req, res)
    if (memory.isAbsent(url)) return next(req, res)

    const target = identifyRequest(url, site)
    const entry = target && (memory.get(target.route) ?? this.load(target.route))
    if (!entry || !this.send(req, res, entry, target.part)) next(req, res)
  }

  private load(route: string): Entry | undefined {
    try {
      return this.parts.memory.load(route)
    }
    catch {
      // The miss path meets the same fault, and reports it.
      return undefined
    }
  }

  private send(req: IncomingMessage, res: ServerResponse, entry: Entry, part: Part): boolean {
    const { memory, store, cdn, registry, refresh } = this.parts
    const { page, staleAt } = entry
    // Once the new render has failed, the last good copy beats an error page.
    if (page.expired && !page.failures) return false
    // TLS never takes a body at once.
    const reply = memory.reply(entry, part, acceptedEncoding(req), 'encrypted' in req.socket ? undefined : this.scratch)
    if (!reply) return false
    const isStale = staleAt !== Infinity && staleAt <= Date.now()
    // A server that is cut off may have missed an invalidation, and its purge.
    sendReply(req, res, cdn && (isStale || registry.trouble) ? withheld(reply, cdn) : reply, isStale ? 'STALE' : 'HIT')
    // What the socket did not take at once is still read from the buffer.
    if ((res.writableLength || !res.writableEnded) && reply.body.buffer === this.scratch.buffer) this.scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
    store.noteUse(page.route)
    if (isStale) refresh(entry)
    return true
  }
}
