import { MAX_ITEMS } from '../model/input'
import { parseRoute, type Site, splitQuery, toUrl, withoutBase } from '../model/route'
import { type AppAnswer, locationOf } from '../render/rendered'
import { describeError, JitError, quote, withoutKeys } from '../utils/errors'
import { MAX_REDIRECTS } from './redirects'
import { readEntries, refuseSitemap } from './sitemap-file'
import type { SitemapEntry } from './sitemap-formats'

const MAX_SITEMAPS = 1000
const MAX_WARNINGS = 100
/** A file with so many bad entries, and more than good ones, is something else than a sitemap. */
const MAX_BAD_ENTRIES = 1000
const TIMEOUT_SECONDS = 120

type Fetcher = (url: string) => Promise<AppAnswer>

export interface Listing {
  routes: string[]
  /** What was skipped, and why. */
  warnings: string[]
}

/** The sitemap is the app's own, so its URLs name the app's pages whatever host it prints. */
function toPath(location: string, site: Site): string {
  if (location.includes('\uFFFD')) throw new JitError(`The route ${quote(location)} is not in the file's encoding.`, 'Use UTF-8.')
  const path = location.replace(/^(?:https?:)?\/\/[^/?#]*\/?/i, '/')
  return withoutBase(path, site) ?? path
}

/** Unlike a page's route, it keeps its trailing slash, which a redirect may be about. */
function toSitemapUrl(location: string, site: Site): string {
  const route = parseRoute(location, site)
  return toUrl(route, site, splitQuery(location)[0].endsWith('/'))
}

async function fetchInTime(url: string, fetch: Fetcher): Promise<AppAnswer> {
  let timer: NodeJS.Timeout | undefined
  const overdue = new Promise<never>((_, reject) => {
    timer = setTimeout(reject, TIMEOUT_SECONDS * 1000, new Error(`no answer in ${TIMEOUT_SECONDS} s`))
  })
  return Promise.race([fetch(url), overdue]).finally(() => clearTimeout(timer))
}

async function fetchSitemap(name: string, site: Site, fetch: Fetcher): Promise<AppAnswer> {
  let url = name
  let via = ''
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const answer = await fetchInTime(url, fetch).catch((error) => {
      throw refuseSitemap(name, `${via}failed: ${withoutKeys(describeError(error))}`)
    })
    if (answer.status === 200) return answer
    const location = locationOf(answer)
    if (!location || !URL.canParse(location, site.origin)) throw refuseSitemap(name, `${via}answered ${answer.status}`)
    via = `redirects to ${quote(withoutKeys(location))}, which `
    url = toSitemapUrl(toPath(new URL(location, site.origin + url).href, site), site)
  }
  throw refuseSitemap(name, `${via}leads in a circle or off this site`)
}

/** Gathers the pages of a sitemap and of those that it lists. */
class SitemapReader {
  private readonly sitemaps = new Set<string>()
  private readonly routes = new Set<string>()
  private readonly fileWarnings: string[] = []
  private readonly entryWarnings: string[] = []
  private badEntries = 0

  constructor(private readonly site: Site, private readonly fetch: Fetcher) {}

  async read(start: string): Promise<Listing> {
    const { sitemaps, routes, fileWarnings, entryWarnings } = this
    for (const sitemap of sitemaps.add(start)) {
      await this.readFile(sitemap).catch((error) => {
        const isAllLost = sitemaps.size === 1 && !routes.size && !this.badEntries
        if (!(error instanceof JitError) || this.isOverfull || isAllLost) throw error
        fileWarnings.push(error.message)
      })
    }
    const problems = fileWarnings.length + this.badEntries
    if (!routes.size && problems) throw refuseSitemap(start, `gives no page. ${(entryWarnings[0] ?? fileWarnings[0]!).slice(0, -1)}`)
    // A lost file matters more than a lost entry, so the cap must not hide it.
    const warnings = [...fileWarnings, ...entryWarnings].slice(0, MAX_WARNINGS)
    if (problems > MAX_WARNINGS) warnings.push(`…and ${problems - MAX_WARNINGS} more problems in the sitemap.`)
    if (!routes.size) warnings.push(`The sitemap ${quote(start)} lists no page.`)
    return { routes: [...routes], warnings }
  }

  private get isOverfull(): boolean {
    return this.sitemaps.size > MAX_SITEMAPS || this.routes.size > MAX_ITEMS
  }

  private async readFile(sitemap: string): Promise<void> {
    let entries = 0
    let bad = 0
    await readEntries(sitemap, await fetchSitemap(sitemap, this.site, this.fetch), (entry) => {
      entries++
      const problem = this.add(entry)
      if (this.isOverfull) {
        throw new JitError(`The sitemap lists more than ${MAX_ITEMS} pages or ${MAX_SITEMAPS} sitemaps.`, 'Generate its parts one at a time.', 413)
      }
      if (!problem) return
      if (++this.badEntries <= MAX_WARNINGS) this.entryWarnings.push(`Entry ${entries} of ${quote(sitemap)} is skipped. ${problem}`)
      if (++bad >= MAX_BAD_ENTRIES && bad > entries / 2) throw refuseSitemap(sitemap, `is given up after ${bad} bad entries`)
    })
  }

  /** Answers with what is wrong with the entry, if anything is. */
  private add({ location, isSitemap }: SitemapEntry): string | undefined {
    if (!location) return 'It has no URL.'
    try {
      const path = toPath(location, this.site)
      if (isSitemap) this.sitemaps.add(toSitemapUrl(path, this.site))
      else this.routes.add(parseRoute(path, this.site))
    }
    catch (error) {
      return (error as JitError).message
    }
  }
}

/** The routes that a sitemap of the app lists, through indexes and redirects. It is refused only if it has problems and no page. */
export function readSitemap(start: string, site: Site, fetch: Fetcher): Promise<Listing> {
  return new SitemapReader(site, fetch).read(toSitemapUrl(start, site))
}
