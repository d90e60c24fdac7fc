import { LRUCache } from 'lru-cache'
import { variantsPrefixOf } from '../model/variants'
import type { Invalidations } from '../store/registry/freshness'
import { type Eviction, type PageReader, type PageUse, VARIANT_IDLE_MS } from '../store/registry/pages'

export interface VariantLimitDeps {
  registry: PageReader & Eviction & Invalidations
  maxVariants: number
  /** Hits that the registry has not been told of yet. */
  recentHits: (route: string) => number
}

/** Room for the counts of about 10,000 values. */
const COUNTED_BYTES = 2 * 2 ** 20
const BYTES_PER_COUNT = 150

/**
 * Bounds the copies of one page, whose number visitors could otherwise raise at will.
 *
 * On a full page, a value without a copy takes the place of the least visited variant once it has had more visits than that one.
 * So a value that comes once replaces nothing, and each round of replacements needs more visits than the one before.
 */
export class VariantLimit {
  /** Those that the registry does not know yet. */
  private readonly beingMade = new Set<string>()
  /** By route: the visits that found the page full. */
  private readonly refusedVisits = new LRUCache<string, number>({
    maxSize: COUNTED_BYTES,
    sizeCalculation: (_, route) => route.length + BYTES_PER_COUNT,
    ttl: VARIANT_IDLE_MS,
  })

  constructor(private readonly deps: VariantLimitDeps) {}

  /** Runs `make` for a new variant if its page has room, or a variant that is visited less. */
  async admit<T>(route: string, make: () => Promise<T>): Promise<T | undefined> {
    const { registry, maxVariants } = this.deps
    const prefix = variantsPrefixOf(route)
    const makers = (): string[] => [...this.beingMade].filter(other => other.startsWith(prefix))
    // One that is finished while the list is read may be in neither.
    const before = makers()
    const others = (await registry.listUses(prefix, maxVariants)).filter(use => use.route !== route)
    const pending = [...before, ...makers()]
    const variants = new Set([...pending, ...others.map(use => use.route), route])
    // The plain copy counts in the limit too.
    if (variants.size < maxVariants) return this.reserve(route, make)

    const visits = (this.refusedVisits.get(route) ?? 0) + 1
    this.refusedVisits.set(route, visits)
    // One replacement at a time, or two would remove the same variant and leave the page over its limit.
    const [weakest] = pending.length ? [] : others.sort((a, b) => this.visitsOf(a) - this.visitsOf(b) || a.usedAt - b.usedAt)
    if (!weakest || visits <= this.visitsOf(weakest)) return
    this.refusedVisits.delete(route)
    return this.reserve(route, async () => {
      const outcome = await make()
      // A value whose render is not stored must cost no other its copy.
      if (await registry.page(route)) {
        await registry.remove([weakest.route])
        await registry.recordUse(new Map([[route, visits - 1]]))
      }
      return outcome
    })
  }

  private reserve<T>(route: string, make: () => Promise<T>): Promise<T> {
    this.beingMade.add(route)
    return make().finally(() => this.beingMade.delete(route))
  }

  /** Its hits and the visit that had it rendered. They no longer count once it is idle. */
  private visitsOf({ route, hits, usedAt }: PageUse): number {
    const recent = this.deps.recentHits(route)
    return !recent && usedAt < Date.now() - VARIANT_IDLE_MS ? 0 : hits + recent + 1
  }
}
