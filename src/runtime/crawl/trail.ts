import { LRUCache } from 'lru-cache'
import { MAX_REDIRECTS } from './redirects'

/** A calendar links to its next month for ever. No real page is so many links from the start. */
export const MAX_LINK_DEPTH = 1000

interface Way {
  links: number
  /** The routes that redirected, in a row, to this one. */
  redirects: string[]
}

/** How a job came to its routes. One that was forgotten, as by a restart, counts as requested. */
export class Trail {
  private readonly ways = new LRUCache<string, Way>({ maxSize: 50_000, sizeCalculation: () => 1 })

  private wayTo(route: string): Way {
    return this.ways.get(route) ?? { links: 0, redirects: [] }
  }

  isLinked(route: string): boolean {
    return this.wayTo(route).links > 0
  }

  /** Notes the links of a page. Answers false if one leads further than a crawl goes. */
  followLinks(route: string, targets: string[]): boolean {
    const way = { links: this.wayTo(route).links + 1, redirects: [] }
    // A link back to where the job began must not make that a linked page.
    if (way.links === 1) this.ways.set(route, this.wayTo(route))
    const unseen = targets.filter(target => !this.ways.get(target))
    if (unseen.length && way.links > MAX_LINK_DEPTH) return false
    for (const target of unseen) this.ways.set(target, way)
    return true
  }

  /** Notes a redirect. Answers false if it closes a circle, or the chain has no end. */
  followRedirect(route: string, target: string): boolean {
    const { links, redirects: before } = this.wayTo(route)
    const redirects = [...before, route]
    if (redirects.includes(target) || redirects.length > MAX_REDIRECTS) return false
    this.ways.set(target, { links: Math.min(links, this.ways.get(target)?.links ?? links), redirects })
    return true
  }
}
