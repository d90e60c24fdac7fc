import { randomUUID } from 'node:crypto'
import type { ReadListener } from './read-listener'

/** A header that starts so travels with each copy of a request's headers, and tells where the app takes it. */
const MARKER = 'x-jit-prerender-copy-'

export const isCopyMarker = (name: string): boolean => name.startsWith(MARKER)

/** Stands for all headers having gone to another host. */
export const SENT_AWAY = ':sent'

/** Headers that the app has copied. That counts as reading them, unless the copy turns up at one of the app's own routes. */
interface HeaderCopy {
  reads: Reads
  watch: ReadListener
  /** Absent for all. */
  names?: string[]
  countAsRead: () => void
  isAccountedFor?: boolean
}

/** What `Reads` needs of the `RequestWatch` on each of its requests. */
export interface WatchedRequest {
  /** The response's headers as the middleware left them. */
  readonly responseHeaders: Record<string, unknown>
  /** What each middleware read, in the order in which they ran. */
  readonly readByLayers: Set<string>[]
  /** For each key of `event.context` that a middleware set, what that middleware had read. */
  readonly sources: Map<string, string[]>
  keepContext(key: string): void
  noteWrappers(): void
  noteAnswerByMiddleware(): void
  noteRewrites(): void
}

const copies = new Map<string, HeaderCopy>()

/** The copies that a request with these markers carries, which are thereby accounted for. */
export function claimCopies(markers: string[]): HeaderCopy[] {
  const claimed = markers.flatMap(marker => copies.get(marker) ?? [])
  for (const copy of claimed) copy.isAccountedFor = true
  return claimed
}

/** What one render has read of its request, also through the requests that it made to the app. */
export class Reads {
  readonly cookies = new Set<string>()
  /** Names of headers, by who read them. `cookie` is the whole header. */
  readonly page = new Set<string>()
  readonly middleware = new Set<string>()
  /** Names of query parameters, and `EVERY_PARAMETER`. */
  readonly parameters = new Set<string>()
  /** As in `MiddlewareConditions`. */
  readonly context = new Map<string, string | string[]>()
  /** The watch on the page's own request comes first. */
  readonly watches: WatchedRequest[] = []
  /** A middleware read the address, and answered one of the page's requests itself. */
  wasStoppedByAddress = false
  private readonly markers: string[] = []
  private isFinished = false

  /** `onRead` is called for each read of something that belongs to the visitor. */
  constructor(readonly onRead: () => void = () => {}) {}

  get top(): WatchedRequest | undefined {
    return this.watches[0]
  }

  /** Answers with the name of its marker. */
  noteCopy(copy: Omit<HeaderCopy, 'reads'>): string {
    const marker = MARKER + randomUUID()
    if (this.isFinished) return marker
    this.markers.push(marker)
    copies.set(marker, { ...copy, reads: this })
    return marker
  }

  finish(): void {
    this.isFinished = true
    for (const marker of this.markers.splice(0)) {
      const copy = copies.get(marker)!
      if (!copy.isAccountedFor) copy.countAsRead()
      copies.delete(marker)
    }
    for (const watch of this.watches) watch.noteWrappers()
    const nested = this.watches.splice(1)
    for (const watch of nested) watch.noteAnswerByMiddleware()
    for (const watch of [...nested.reverse(), ...this.watches]) watch.noteRewrites()
  }
}

/** The headers for a request to another host. `onCopy` is told of each copy of the visitor's headers that they hold. */
export function withoutMarkers(given: HeadersInit, onCopy?: (copy: HeaderCopy) => void): Headers {
  const headers = new Headers(given)
  const markers = [...headers.keys()].filter(isCopyMarker)
  for (const marker of markers) headers.delete(marker)
  for (const copy of claimCopies(markers)) onCopy?.(copy)
  return headers
}

/** As `withoutMarkers`, for a request whose answer may depend on them. */
export const noteOutgoing = (given: HeadersInit): Headers => withoutMarkers(given, copy => copy.watch.noteSent(copy.names))
