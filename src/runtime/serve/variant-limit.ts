import { variantsPrefixOf } from '../core/variants'
import type { PageReader } from '../store/registry/pages'

/** Bounds the copies of one page, whose number visitors could otherwise raise at will. */
export class VariantLimit {
  /** Those that the registry does not know yet. */
  private readonly beingMade = new Set<string>()

  constructor(private readonly registry: PageReader, readonly max: number) {}

  /** Runs `make` for a new variant if its page has room. */
  async admit<T>(route: string, make: () => Promise<T>): Promise<T | undefined> {
    const prefix = variantsPrefixOf(route)
    const makers = (): string[] => [...this.beingMade].filter(other => other.startsWith(prefix))
    // One that is finished while the list is read may be in neither.
    const before = makers()
    const listed = await this.registry.list({ prefix, limit: this.max })
    const variants = new Set([...before, ...listed.map(page => page.route), ...makers(), route])
    // The plain copy is one of them.
    if (variants.size >= this.max) return
    this.beingMade.add(route)
    return make().finally(() => this.beingMade.delete(route))
  }
}
