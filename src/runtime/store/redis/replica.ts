import { inSteps } from '../../utils/steps'
import { DiskFullError } from '../disk-space'
import type { PageFiles } from '../page-files'
import type { RedisLink } from './link'
import { type Bookmark, isSameRender, type KnownPage, type Mirror, type Update } from './mirror'
import { downloadPage, readPage } from './records'

const BATCH = 100
/** Writing a page's files holds up hits. */
const REFILLED_AT_ONCE = 10
const ADOPTED_AT_ONCE = 500
/** So many of the most visited pages are rendered first by a new build. */
const MOST_VISITED = 2000

export interface ReplicaDeps {
  link: RedisLink
  mirror: Mirror
  files: PageFiles
  forget: (route: string) => void
  /** Called between batches, so that long work does not look like death. */
  keepAlive: () => Promise<unknown>
}

/** Moves pages between Redis and this machine's mirror. */
export class Replica {
  constructor(private readonly deps: ReplicaDeps) {}

  /** Brings the routes up to date in one step. Answers false if the bookmark moved meanwhile. */
  async copy(routes: string[], expected: Bookmark, next?: Bookmark): Promise<boolean> {
    const { mirror, forget, keepAlive } = this.deps
    const isApplied = mirror.apply(await Promise.all(routes.map(route => this.fetch(route))), expected, next)
    if (isApplied) routes.forEach(forget)
    await keepAlive()
    return isApplied
  }

  /** Writes the pages' files anew, while the log is being followed. */
  async refill(routes: string[]): Promise<void> {
    const { link, mirror, forget } = this.deps
    for await (const some of inSteps(routes, REFILLED_AT_ONCE)) {
      const fetched = await Promise.all(some.map(route => this.fetch(route, true)))
      // The bookmark seldom stands still for a download, but it does for a look at the records.
      for (let isApplied = false; !isApplied;) {
        if (mirror.trouble) throw new DiskFullError(mirror.trouble)
        if (mirror.isTaken) return
        const { bookmark } = mirror
        const pages = await Promise.all(some.map(route => readPage(link, route)))
        // The log brings those that have changed or gone.
        const updates = fetched.flatMap((update, index) => {
          const page = pages[index]
          return page?.copy && isSameRender(update.page?.copy, page.copy) ? [{ ...update, page }] : []
        })
        isApplied = mirror.apply(updates, bookmark)
      }
      some.forEach(forget)
    }
  }

  private async fetch(route: string, lacksFiles = false): Promise<Update> {
    const { link } = this.deps
    const [update, usedAt] = await Promise.all([
      this.download(route, lacksFiles),
      link.within(link.redis.zscore(`${link.buildKey}evictable`, route)),
    ])
    return { ...update, pinned: usedAt === null }
  }

  private async download(route: string, lacksFiles: boolean): Promise<Update> {
    const { link, mirror, files } = this.deps
    const known = lacksFiles ? undefined : mirror.page(route)?.copy
    const remote = known && await readPage(link, route)
    if (known && isSameRender(known, remote?.copy)) return { route, page: remote }

    const { page, content } = await downloadPage(link, route)
    const bundle = content && await files.bundle(content, known)
    if (bundle) bundle.copy.renderedAt = page!.copy!.renderedAt
    return { route, page, bundle }
  }

  /** Compares every page that either side has. Answers false if a sibling finished first. */
  async copyAll(bookmark: Bookmark): Promise<boolean> {
    const { link, mirror } = this.deps
    const sources = [
      async (after: string) => mirror.known(after, BATCH).map(page => page.route),
      (after: string) => link.within(link.redis.zrangebylex(`${link.buildKey}routes`, `(${after}`, '+', 'LIMIT', 0, BATCH)),
    ]
    for (const list of sources) {
      for (let routes = await list(''); routes.length; routes = await list(routes.at(-1)!)) {
        if (!await this.copy(routes, bookmark)) return false
      }
    }
    return mirror.apply([], bookmark, { ...bookmark, isWhole: true })
  }

  /** Tells a Redis that knows nothing of this machine's routes about them. They are rendered anew. */
  async offerLocalRoutes(): Promise<void> {
    await this.adoptAll(async after => this.deps.mirror.known(after, ADOPTED_AT_ONCE))
  }

  async inheritRoutes(build: string): Promise<void> {
    const { link } = this.deps
    const source = 'previous-build'
    if (await link.within(link.redis.sismember(`${link.buildKey}imports`, source))) return
    async function list(after: string | undefined, limit = ADOPTED_AT_ONCE): Promise<KnownPage[]> {
      const rows = await link.run<[string, string, number, string, number][]>('legacy', { build, after, limit })
      return rows.map(([route, tags, pinned, hits, usedAt]) =>
        ({ route, tags: JSON.parse(tags), pinned: !!pinned, hits: Number(hits), usedAt }))
    }
    await link.run('adopt', { pages: await list(undefined, MOST_VISITED) })
    await this.adoptAll(list)
    await link.run('adopt', { source, pages: [] })
  }

  private async adoptAll(list: (after: string) => Promise<KnownPage[]>): Promise<void> {
    for (let pages = await list(''); pages.length; pages = await list(pages.at(-1)!.route)) await this.deps.link.run('adopt', { pages })
  }
}
