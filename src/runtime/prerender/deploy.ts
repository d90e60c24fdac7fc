import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { PageStore } from '../store/page-store'
import type { Registry } from '../store/registry'
import { identifyPath } from './route'

/** A page that `nuxt build` prerendered. Its files are relative to the public folder. */
export interface BuiltPage {
  route: string
  file: string
  payloadFile?: string
  tags: string[]
  contentType: string
}

/** What the build tells the server about itself. */
export interface BuildInfo {
  id: string
  /** When prerendering began. */
  startedAt: number
  hasPayloads: boolean
  /** Our routes, less those that the app defines itself. */
  apiRoutes: string[]
  /** From the folder of the server's entry. */
  publicDir: string
  pages: BuiltPage[]
}

export interface AdoptionParts {
  registry: Registry
  store: PageStore
  publicDir: string
  rulesOf: (route: string) => { headers?: Record<string, string>, maxAge?: number }
}

/**
 * Takes over the pages that the build prerendered. They are read before the previous build's
 * copies are dropped, as those may have the same names. If anything was invalidated since the
 * build read its data, or a file is missing, the pages are rendered anew instead.
 */
export async function switchToBuild(build: BuildInfo, { registry, store, publicDir, rulesOf }: AdoptionParts): Promise<void> {
  const source = `build:${build.id}`
  const pages = build.pages.map(page => ({ ...page, route: identifyPath(page.route) })).filter((page): page is BuiltPage => typeof page.route === 'string')
  const isCurrent = !await registry.hasImported(source) && await registry.lastInvalidation() < build.startedAt
  const read = (file?: string): Promise<Buffer | undefined> | undefined => file ? readFile(join(publicDir, file)).catch(() => undefined) : undefined
  const contents = new Map<string, [Buffer | undefined, Buffer | undefined]>()
  for (const page of isCurrent ? pages : []) contents.set(page.route, [await read(page.file), await read(page.payloadFile)])

  await store.switchBuild(build.id)
  if (!pages.length || !await registry.importOnce(source, pages.map(page => [page.route, page.tags]))) return

  const clock = await registry.clock()
  for (const { route, tags, contentType } of pages) {
    const [body, payload] = contents.get(route) ?? []
    if (!body) continue
    const { headers, maxAge } = rulesOf(route)
    const content = { body, payload, maxAge, headers: { ...Object.fromEntries(new Headers(headers)), 'content-type': contentType } }
    // Where it cannot be written, the import's job renders it and reports the cause.
    await store.commit({ route, askedAt: clock, startedAt: clock, pinned: true }, content, tags).catch(() => {})
  }
}
