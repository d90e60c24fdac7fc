import { gunzipSync } from 'node:zlib'
import { XMLParser } from 'fast-xml-parser'
import { describeError, JitError, quote } from '../core/errors'
import { decodeText, MAX_ITEMS } from '../core/input'
import { parseRoute, type Site, toUrl, withoutBase } from '../core/route'
import type { AppAnswer } from '../render/rendered'

const MAX_SITEMAPS = 1000
/** The protocol's own limit. */
const MAX_BYTES = 50 * 2 ** 20

type Locations = { loc?: unknown }[] | undefined
type Fetcher = (url: string) => Promise<AppAnswer>

const parser = new XMLParser({
  removeNSPrefix: true,
  parseTagValue: false,
  htmlEntities: true,
  processEntities: { maxTotalExpansions: Infinity, maxExpandedLength: MAX_BYTES },
  isArray: name => name === 'url' || name === 'sitemap',
})

/** The sitemap is the app's own, so its URLs name the app's pages whatever host it prints. */
function toRoutes(locations: Locations, site: Site): string[] {
  return (locations ?? []).map(({ loc }) => {
    const path = typeof loc === 'string' ? loc.replace(/^https?:\/\/[^/?#]*\/?/i, '/') : undefined
    return parseRoute(path === undefined ? loc : withoutBase(path, site) ?? path, site)
  })
}

/** The routes that a sitemap of the app lists, through indexes and redirects. */
export async function readSitemap(start: unknown, site: Site, fetch: Fetcher): Promise<string[]> {
  const sitemaps = new Set([parseRoute(start, site)])
  const routes = new Set<string>()
  for (const sitemap of sitemaps) {
    const refuse = (problem: string): JitError =>
      new JitError(`The sitemap ${quote(sitemap)} ${problem}.`, 'Give the path of an XML sitemap, or sitemap index, that this app serves.')
    const { status, headers, body } = await fetch(toUrl(sitemap, site))
    const location = status >= 300 && status < 400 && headers.get('location')
    if (!location && status !== 200) throw refuse(`answered ${status}`)

    let document: { urlset?: { url: Locations }, sitemapindex?: { sitemap: Locations } }
    try {
      document = location
        ? { sitemapindex: { sitemap: [{ loc: location }] } }
        : parser.parse(
            decodeText(body[0] === 0x1F && body[1] === 0x8B ? gunzipSync(body, { maxOutputLength: MAX_BYTES }) : body).trim(),
            true,
          )
    }
    catch (error) {
      throw refuse(`is not well-formed XML (${describeError(error)})`)
    }
    if (document.urlset === undefined && document.sitemapindex === undefined) throw refuse('has no <urlset> or <sitemapindex>')
    for (const route of toRoutes(document.sitemapindex?.sitemap, site)) sitemaps.add(route)
    for (const route of toRoutes(document.urlset?.url, site)) routes.add(route)
    if (sitemaps.size > MAX_SITEMAPS || routes.size > MAX_ITEMS) {
      throw new JitError(
        `The sitemap lists more than ${MAX_ITEMS} pages or ${MAX_SITEMAPS} sitemaps.`,
        'Generate its parts one at a time.',
        413,
      )
    }
  }
  return [...routes]
}
