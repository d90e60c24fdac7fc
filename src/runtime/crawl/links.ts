import { setImmediate as nextTurn } from 'node:timers/promises'
import { type Site, splitQuery, tryParseRoute } from '../model/route'
import { STEP } from '../utils/steps'
import { decodeEntities } from './entities'

/**
 * Matches the HTML tags that can hold a link. It also matches comments, scripts, styles and text areas, so that their contents are skipped.
 * Parsing the whole page into a tree would block the event loop.
 */
const TAG = /<!--.*?(?:-->|$)|<(script|style|textarea)[\s>].*?(?:<\/\1|$)|<(a|area|base|meta)\s(?:"[^"]*"|'[^']*'|[^"'<>]){0,9999}>/gis
const ATTRIBUTE = /([^\s"'<>/=]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?/g
/** Matches links to files, such as downloads and images. A dot alone does not make a file: `/v1.2` is a page. */
const FILE_EXTENSION = /\.(?!html?$)[a-z][a-z\d]{1,4}$/i
/** The most times that one segment may occur in the path of a link that is followed. */
const MAX_REPEATS = 3

function hrefOf(name: string, tag: string): string | undefined {
  const attributes: Record<string, string | undefined> = {}
  for (const [, key, double, single, bare] of tag.matchAll(ATTRIBUTE)) {
    attributes[key!.toLowerCase()] = decodeEntities(double ?? single ?? bare ?? '')
  }
  const { href, rel = '', download, content = '' } = attributes
  // The build prerenders a redirect as a page with `<meta http-equiv="refresh">`.
  if (name === 'meta') return /^refresh$/i.test(attributes['http-equiv'] ?? '') ? /url\s*=\s*'?([^']+)/i.exec(content)?.[1] : undefined
  return download === undefined && !/\bnofollow\b/i.test(rel) ? href : undefined
}

/**
 * Whether one segment occurs more than `MAX_REPEATS` times in a path. A link that lacks its leading slash, such as `href="a/b"`, leads from
 * `/a/b` to `/a/a/b`, then to `/a/a/a/b`, and so on for ever.
 */
function isRunaway(path: string): boolean {
  const counts = new Map<string, number>()
  return path.split('/').some(segment => counts.set(segment, (counts.get(segment) ?? 0) + 1).get(segment)! > MAX_REPEATS)
}

/** Returns the routes of the same-origin pages that the page at `pageUrl` links to. */
export async function findLinks(html: string, pageUrl: string, site: Site): Promise<string[]> {
  const routes = new Set<string>()
  let base = pageUrl
  let tags = 0
  for (const [tag, , name] of html.matchAll(TAG)) {
    if (++tags % STEP === 0) await nextTurn()
    const href = name && hrefOf(name.toLowerCase(), tag)
    if (!href || !URL.canParse(href, base)) continue
    const url = new URL(href, base).href
    if (name!.toLowerCase() === 'base') {
      base = url
      continue
    }
    const route = tryParseRoute(url, site)
    const path = route && splitQuery(route)[0]
    if (path && !FILE_EXTENSION.test(path) && !isRunaway(path)) routes.add(route)
  }
  return [...routes]
}
