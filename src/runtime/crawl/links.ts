import { setImmediate as nextTurn } from 'node:timers/promises'
import { type Site, splitQuery, tryParseRoute } from '../model/route'
import { STEP } from '../utils/steps'
import { decodeEntities } from './entities'

/** The tags that lead somewhere. Comments and scripts are matched to be passed over. A tree of the whole page would block. */
const TAG = /<!--.*?(?:-->|$)|<(script|style|textarea)[\s>].*?(?:<\/\1|$)|<(a|area|base|meta)\s(?:"[^"]*"|'[^']*'|[^"'<>]){0,9999}>/gis
const ATTRIBUTE = /([^\s"'<>/=]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?/g
/** Links to downloads and images. A dot alone does not make a file: `/v1.2` is a page. */
const FILE_EXTENSION = /\.(?!html?$)[a-z][a-z\d]{1,4}$/i
const MAX_REPEATS = 3

function hrefOf(name: string, tag: string): string | undefined {
  const attributes: Record<string, string | undefined> = {}
  for (const [, key, double, single, bare] of tag.matchAll(ATTRIBUTE)) {
    attributes[key!.toLowerCase()] = decodeEntities(double ?? single ?? bare ?? '')
  }
  const { href, rel = '', download, content = '' } = attributes
  // So the build prerenders a redirect.
  if (name === 'meta') return /^refresh$/i.test(attributes['http-equiv'] ?? '') ? /url\s*=\s*'?([^']+)/i.exec(content)?.[1] : undefined
  return download === undefined && !/\bnofollow\b/i.test(rel) ? href : undefined
}

/** A link that lacks its leading slash adds its segments again on each page that it leads to. */
function isRunaway(path: string): boolean {
  const counts = new Map<string, number>()
  return path.split('/').some(segment => counts.set(segment, (counts.get(segment) ?? 0) + 1).get(segment)! > MAX_REPEATS)
}

/** The routes of the same-origin pages that the page at `pageUrl` links to. */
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
