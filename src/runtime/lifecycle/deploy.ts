import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Conditions } from '../model/conditions'
import type { Content } from '../model/page'
import { maxAgeOf, type RouteRules } from '../render/route-rules'
import type { PageFiles } from '../store/page-files'
import type { PageStore } from '../store/page-store'
import type { Freshness, Invalidations } from '../store/registry/freshness'
import type { Imports, LocalPages } from '../store/registry/pages'

/** A page that `nuxt build` prerendered. Its files are relative to the public folder. */
export interface BuiltPage {
  route: string
  file: string
  payloadFile?: string
  tags: string[]
  contentType: string
  /** Those that nuxt-security gave it. */
  headers?: Record<string, string>
}

/** What the build tells the server about itself. */
export interface BuildInfo {
  id: string
  /** Before any prerendered page read its data. */
  startedAt: number
  hasPayloads: boolean
  /** Whether the app has no `isr` rule of its own. */
  hasDefaultRule: boolean
  /** Whether the app is set up to end its links in a slash. */
  prefersSlash: boolean
  /** Our routes, less those that the app defines itself. */
  apiRoutes: string[]
  /** From the folder of the server's entry. */
  publicDir: string
  pages: BuiltPage[]
}

export interface DeployDeps {
  registry: LocalPages & Imports & Freshness & Invalidations
  store: PageStore
  files: PageFiles
  builtPublicDir: string
  dropOtherBuild: () => void
  /** The registry was damaged, and with it the memory of invalidations. */
  wasLost: boolean
  /** A page of the build is for everyone, but `runMiddleware` holds for it too. */
  conditions?: Conditions
  rulesOf: (route: string) => RouteRules & { headers?: Record<string, string> }
}

async function readBuiltPage(page: BuiltPage, { builtPublicDir, rulesOf, conditions }: DeployDeps): Promise<Content | undefined> {
  const read = (file: string): Promise<Buffer | undefined> => readFile(join(builtPublicDir, file)).catch(() => undefined)
  const rules = rulesOf(page.route)
  const body = await read(page.file)
  const payload = page.payloadFile ? await read(page.payloadFile) : undefined
  return (
    body && {
      body,
      payload,
      conditions,
      maxAge: maxAgeOf(rules),
      headers: { ...Object.fromEntries(new Headers(rules.headers)), ...page.headers, 'content-type': page.contentType },
    }
  )
}

/** A new container of the same build brings back the build's files, whatever became of the pages since. */
function discardRevertedPages(pages: BuiltPage[], { registry, files }: DeployDeps): void {
  for (const { route } of pages) {
    const copy = registry.localPage(route)?.copy
    if (!copy || !files.read(copy, 'body', 'identity')) files.discard(route, copy)
  }
}

/**
 * Drops another build's pages, and takes over those that this one prerendered. If anything was
 * invalidated since the build read its data, they are rendered anew instead.
 */
export async function switchToBuild({ id, startedAt, pages }: BuildInfo, deps: DeployDeps): Promise<void> {
  const { registry, store, wasLost } = deps
  const source = `build:${id}`
  const isFirstStart = !await registry.hasImported(source)
  // Read first: the previous build's copies, which are about to go, may have the same names.
  const contents = new Map<string, Content | undefined>()
  if (isFirstStart && !wasLost) {
    for (const page of pages) contents.set(page.route, await readBuiltPage(page, deps))
  }

  deps.dropOtherBuild()
  const clock = await registry.clock()
  // Of several processes that start at once, one takes them over.
  const isMine = isFirstStart && await registry.importOnce(source, pages.map(page => [page.route, page.tags]))
  if (!isMine || await registry.lastInvalidation() >= startedAt) contents.clear()
  const taken = new Set<string>()
  for (const { route, tags } of pages) {
    const content = contents.get(route)
    // Where it cannot be written, the import's job renders it and reports the cause.
    if (content) {
      await store.commit({ route, askedAt: clock, startedAt: clock, pinned: true }, content, tags).then(
        verdict => verdict === 'stored' && taken.add(route),
        () => {},
      )
    }
  }
  discardRevertedPages(pages.filter(page => !taken.has(page.route)), deps)
}
