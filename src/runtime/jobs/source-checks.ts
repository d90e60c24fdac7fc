import { setImmediate as nextTurn } from 'node:timers/promises'
import { isCheckTag, listedTag, requestOf } from '../model/recorded-tags'
import type { Job, Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import { rankPages, type SelectDeps, selectPages } from './select-pages'

type CheckDeps = SelectDeps & { registry: PageReader & Jobs }

const READ_AT_ONCE = 200
/** So many of the webhook's entries, and pages of each, go first. */
const MOST_FAVOURED = 20
/** A page may have stopped making a request, or fail for another reason. Past so many, all its pages are rendered. */
const PAGES_TRIED = 3

/**
 * A list may have gained an entry that no page has a tag for. So for each request that could, one page
 * is rendered, and the request's other pages only if its answer has changed. No request is kept to repeat
 * it. A job that is resumed starts over, and finds most pages rendered already.
 */
export class SourceChecks {
  /** The check tags of renders that started after the webhook, and their requests. */
  private readonly current = new Set<string>()
  private readonly answered = new Set<string>()
  private readonly tried = new Set<string>()

  /** `entries` are the webhook's tags. The pages that show them are the likeliest to have changed. */
  constructor(private readonly deps: CheckDeps, private readonly job: Job, private readonly entries: string[] = []) {}

  /** Call it for each of the job's pages. */
  note(route: string, tags: string[]): void {
    this.tried.add(route)
    for (const tag of tags.filter(isCheckTag)) {
      this.current.add(tag)
      this.answered.add(requestOf(tag))
    }
  }

  /** `work` renders what has been added to the job. `onChanged` is told how many pages hold an old answer. */
  async run(work: () => Promise<void>, onChanged: (pages: number) => void): Promise<void> {
    const { deps: { registry }, job } = this
    for (let round = 0; round < PAGES_TRIED; round++) {
      const routes = await this.pickPages()
      if (!routes.length) break
      await registry.extendJob(job.id, routes)
      await work()
    }
    const changed: string[] = []
    for await (const tags of this.checkTags()) changed.push(...tags.filter(tag => !this.current.has(tag)))
    const ranking = await rankPages({ tags: changed }, this.deps)
    onChanged([...ranking.sizes.values()].reduce((sum, size) => sum + size, 0))
    await selectPages(job, { tags: changed }, 'outdated', registry, ranking)
    await work()
  }

  private async* checkTags(): AsyncGenerator<string[]> {
    for (const guard of this.job.checks) {
      let tags = await this.deps.registry.listChecks(guard, '', READ_AT_ONCE)
      while (tags.length) {
        yield tags
        // SQLite answers at once, so a long list would hold up visitors.
        await nextTurn()
        tags = await this.deps.registry.listChecks(guard, tags.at(-1)!, READ_AT_ONCE)
      }
    }
  }

  /** A page for each request that has no new answer yet. One that makes several stands for all of them. */
  private async pickPages(): Promise<string[]> {
    const { deps: { registry }, job } = this
    const covered = new Set(this.answered)
    const routes: string[] = []
    const pickIfNeeded = async (route: string): Promise<void> => {
      if (this.tried.has(route)) return
      const requests = (await registry.tagsOf(route)).filter(tag => job.checks.some(guard => tag.startsWith(`${guard} `))).map(requestOf)
      if (requests.every(request => covered.has(request))) return
      this.tried.add(route)
      routes.push(route)
      for (const request of requests) covered.add(request)
    }
    for (const entry of this.entries.splice(0).slice(0, MOST_FAVOURED)) {
      for (const { route } of await registry.list({ tag: listedTag(entry), limit: MOST_FAVOURED })) await pickIfNeeded(route)
    }
    for await (const tags of this.checkTags()) {
      for (const tag of tags) {
        if (covered.has(requestOf(tag))) continue
        const page = (await registry.list({ tag, limit: PAGES_TRIED * 2 })).find(({ route }) => !this.tried.has(route))
        if (page) await pickIfNeeded(page.route)
      }
    }
    return routes
  }
}
