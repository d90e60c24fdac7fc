import type { Content } from '../model/page'
import { inSteps } from '../utils/steps'
import { isHtml, type PageFiles } from './page-files'
import type { Attempt, CommitResult, Eviction, LocalPages, PageWriter } from './registry/pages'

/** Compresses finished renders and commits them to the registry. It also counts hits, and evicts pages beyond `maxPages`. */
export class PageStore {
  private uses = new Map<string, number>()

  constructor(
    private readonly registry: LocalPages & PageWriter & Eviction,
    private readonly files: PageFiles,
    private readonly maxPages: number,
  ) {}

  async commit(attempt: Attempt, content: Content, tags: string[]): Promise<CommitResult> {
    const known = this.registry.localPage(attempt.route)
    const bundle = await this.files.bundle(content, known?.copy, this.registry.writesFilesAtCommit)
    const result = await this.registry.commit(attempt, tags, bundle).finally(() => this.files.release(bundle))
    if (!known && !attempt.pinned && await this.registry.countEvictable() > this.maxPages) {
      await this.flushUses()
      await this.registry.evict(this.maxPages)
    }
    return result
  }

  readHtml(route: string): string | undefined {
    const copy = this.registry.localPage(route)?.copy
    return copy && isHtml(copy) ? this.files.read(copy, 'body', 'identity')?.toString() : undefined
  }

  /** Counts a hit in memory, so that serving it needs no write. `flushUses` saves the counts to the registry. */
  noteUse(route: string): void {
    this.uses.set(route, (this.uses.get(route) ?? 0) + 1)
  }

  /** Returns the number of hits on the route that have not been saved to the registry yet. */
  usesOf(route: string): number {
    return this.uses.get(route) ?? 0
  }

  async flushUses(): Promise<void> {
    const uses = [...this.uses]
    if (uses.length) this.uses = new Map()
    for await (const some of inSteps(uses)) await this.registry.recordUse(new Map(some))
  }
}
