import { LRUCache } from 'lru-cache'
import { causeKeyOf, type Reason, reasonOf } from '../model/reasons'
import { learnedTag, listedTag } from '../model/recorded-tags'
import type { Outcome } from '../queue/queue'
import type { Peers } from '../store/registry/peers'
import type { Note, Survey } from '../store/registry/survey'

interface Entries {
  /** A render that was not stored. Without a `reason`, a later one was, or found the page gone. */
  render: { route: string, reason?: Reason, hasFailed?: boolean }
  context: { route: string, reason: string }
  delivery: { webhook: string, error?: string, status?: number, hasMatched?: boolean }
  unmatched: { webhook: string, tags: string[] }
}

const PAUSE_MS = 100
const RENEWED_AFTER_MS = 300_000
const KEPT_MS = 24 * 3600_000
/** Or a crawler on pages of one kind would push out all the others. */
export const ROUTES_PER_CAUSE = 100
const MOST_WAITING = 200
const LONGEST_ROUTE = 1000
const TAGS_EXAMINED = 200
const TAGS_KEPT = 20

export const spellingsOfTags = (tags: string[]): string[] => tags.flatMap(tag => [tag, learnedTag(tag), listedTag(tag)])

/** Keeps in the registry what only one process sees, so that the doctor of any process knows it. A lost note harms nothing. */
export class Notebook {
  private readonly waiting = new Map<string, Note>()
  private readonly routesByCause = new LRUCache<string, Set<string>>({ max: 100, ttl: RENEWED_AFTER_MS })
  private readonly causeByRoute = new LRUCache<string, string>({ max: 1000 })
  private pause?: NodeJS.Timeout

  constructor(private readonly registry: Survey & Peers) {}

  noteRender(route: string, outcome: Outcome): void {
    const isRefused = outcome.kind === 'private' || outcome.kind === 'failed'
    const [cause, earlier] = [isRefused ? causeKeyOf(outcome) : undefined, this.causeByRoute.get(route)]
    if (earlier && earlier !== cause) {
      this.routesByCause.get(earlier)?.delete(route)
      this.causeByRoute.delete(route)
      if (!isRefused) this.add('render', { route })
    }
    if (!isRefused || !this.isNews(cause!, route)) return
    this.causeByRoute.set(route, cause)
    this.add('render', { route, reason: reasonOf(outcome), hasFailed: outcome.kind === 'failed' })
  }

  noteContext(route: string, explanation: string): void {
    if (this.isNews(explanation, route)) this.add('context', { route, reason: explanation })
  }

  /** Looks at once, as the job may take the tags off the pages. */
  noteDelivery(webhook: string, tags: string[]): void {
    if (!tags.length || tags.length > TAGS_EXAMINED) return this.add('delivery', { webhook })
    this.registry.hasAnyTag(spellingsOfTags(tags)).then((hasMatched) => {
      this.add('delivery', { webhook, hasMatched })
      if (!hasMatched) this.add('unmatched', { webhook, tags: tags.slice(0, TAGS_KEPT) })
    }, () => {})
  }

  noteRefusal(webhook: string, status: number, error: string): void {
    this.add('delivery', { webhook, status, error })
  }

  /** Those of the last day, the oldest first. */
  async read<Kind extends keyof Entries>(kind: Kind): Promise<(Entries[Kind] & { time: number })[]> {
    await this.write()
    const notes = await this.registry.notes(kind)
    return notes.filter(({ time }) => time > Date.now() - KEPT_MS).map(({ text, time }) => ({ ...JSON.parse(text), time }))
  }

  private isNews(cause: string, route: string): boolean {
    let routes = this.routesByCause.get(cause)
    if (!routes) this.routesByCause.set(cause, routes = new Set())
    return route.length <= LONGEST_ROUTE && routes.size < ROUTES_PER_CAUSE && !routes.has(route) && !!routes.add(route)
  }

  private add<Kind extends keyof Entries>(kind: Kind, entry: Entries[Kind]): void {
    const text = JSON.stringify(entry)
    if (this.waiting.size < MOST_WAITING || kind === 'delivery') this.waiting.set(kind + text, { kind, text, time: Date.now() })
    if (!this.pause) this.writeAfter(0)
  }

  /** The first note is written at once, and those that follow it together. */
  private writeAfter(ms: number): void {
    this.pause = setTimeout(() => {
      this.pause = undefined
      if (this.waiting.size) this.writeAfter(PAUSE_MS)
      this.write()
    }, ms).unref()
  }

  private async write(): Promise<void> {
    const notes = [...this.waiting.values()]
    this.waiting.clear()
    if (notes.length && !this.registry.trouble) await this.registry.addNotes(notes).catch(() => {})
  }
}
