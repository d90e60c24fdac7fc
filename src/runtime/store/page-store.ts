import type { PageMemory } from './memory'
import type { Content, PageFiles } from './page-files'
import type { Attempt, FileChange, Invalidation, Job, Registry, Verdict } from './registry'

/** Every change to a page, made so that the registry, the files and the memory agree. */
export class PageStore {
  private uses = new Map<string, number>()

  constructor(
    private readonly registry: Registry,
    private readonly files: PageFiles,
    private readonly memory: PageMemory,
    private readonly maxPages: number,
  ) {}

  private readonly unlink: FileChange = (route, copy) => {
    this.memory.forget(route)
    this.files.remove(route, copy)
  }

  private async changing<T>(route: string, change: Promise<T>): Promise<T> {
    try {
      return await change
    }
    finally {
      this.memory.forget(route)
    }
  }

  async commit(attempt: Attempt, content: Content, tags: string[]): Promise<Verdict> {
    const known = await this.registry.page(attempt.route)
    const publish = await this.files.prepare(attempt.route, content, known?.copy)
    const verdict = await this.changing(attempt.route, this.registry.commit(attempt, tags, publish))
    if (!known && !attempt.pinned) {
      await this.flushUses()
      await this.registry.evict(this.maxPages, this.unlink)
    }
    return verdict
  }

  withdraw(attempt: Attempt, tags: string[], reason: string): Promise<boolean> {
    return this.changing(attempt.route, this.registry.withdraw(attempt, tags, reason, this.unlink))
  }

  fail(attempt: Attempt, error: string): Promise<void> {
    return this.changing(attempt.route, this.registry.fail(attempt, error))
  }

  async invalidate(invalidation: Invalidation): Promise<Job> {
    const { job, routes } = await this.registry.invalidate(invalidation)
    for (const route of routes) this.memory.forget(route)
    return job
  }

  remove(routes: string[]): Promise<string[]> {
    return this.registry.remove(routes, this.unlink)
  }

  switchBuild(build: string): Promise<void> {
    return this.registry.switchBuild(build, (route, copy) => this.files.discard(route, copy))
  }

  /** Counted in memory, since a hit must not write. */
  noteUse(route: string): void {
    this.uses.set(route, (this.uses.get(route) ?? 0) + 1)
  }

  async flushUses(): Promise<void> {
    const { uses } = this
    if (!uses.size) return
    this.uses = new Map()
    await this.registry.recordUse(uses)
  }
}
