import { ELEMENT_NODE, parse, walkSync } from 'ultrahtml'
import { type Site, splitQuery, toUrl, tryParseRoute } from '../core/route'

const ENTITIES: Record<string, string> = { '&amp;': '&', '&quot;': '"', '&#39;': '\'', '&lt;': '<', '&gt;': '>' }
/** Links to downloads and images. A dot alone does not make a file: `/v1.2` is a page. */
const FILE_EXTENSION = /\.(?!html?$)[a-z][a-z\d]{1,4}$/i

/** The routes of the same-origin pages that a page links to. */
export function findLinks(html: string, route: string, site: Site): string[] {
  const pageUrl = site.origin + toUrl(route, site)
  const routes: string[] = []
  walkSync(parse(html), (node) => {
    if (node.type !== ELEMENT_NODE || node.name !== 'a' || !node.attributes.href) return
    const href = node.attributes.href.replace(/&(?:amp|quot|#39|lt|gt);/g, entity => ENTITIES[entity]!)
    const linked = URL.canParse(href, pageUrl) ? tryParseRoute(new URL(href, pageUrl).href, site) : undefined
    if (linked && !FILE_EXTENSION.test(splitQuery(linked)[0])) routes.push(linked)
  })
  return routes
}
