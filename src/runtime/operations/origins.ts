import { parseList, parseSelection } from '../model/input'
import type { Selection } from '../model/page'
import { parseLocation, type Site } from '../model/route'
import { nameCopy, onOrigin, splitRoute } from '../model/variants'
import type { PageReader } from '../store/registry/pages'
import { mapInSteps } from '../utils/steps'

/** The plain copy that `generate` means: a path is on `origin`, and a URL on its own. */
export function parseCopy(input: unknown, site: Site): string {
  const { route, origin } = parseLocation(input, site)
  return onOrigin(route, origin, site)
}

/** Each page once, however many copies it has. */
export async function namePages(routes: string[], site: Site): Promise<string[]> {
  return [...new Set(await mapInSteps(routes, route => nameCopy(route, site).route))]
}

/**
 * The registry selects a route on every origin, as a path means. A full URL means only its own, so
 * this finds the copies that must be left out. `others` is what the call selects besides.
 */
export async function findOtherOrigins(input: unknown, others: Selection, site: Site, registry: PageReader): Promise<string[]> {
  if (!site.origins.length) return []
  const byOrigin = new Map<string | undefined, unknown[]>([[undefined, []]])
  for (const item of parseList('routes', input)) {
    const { origin } = parseLocation(item, site)
    if (!byOrigin.has(origin)) byOrigin.set(origin, [])
    byOrigin.get(origin)!.push(item)
  }
  if (byOrigin.size === 1) return []

  const [meant, unmeant] = [new Set<string>(), new Set<string>()]
  for (const [origin, routes] of byOrigin) {
    for (const route of await registry.select({ ...parseSelection({ routes }, site), ...!origin && others })) {
      const { page, origin: own = site.origin } = splitRoute(route)
      // A page of the build is one copy for all origins.
      const isMeant = !origin || own === origin || site.isBuilt(page)
      if (isMeant) meant.add(route)
      else unmeant.add(route)
    }
  }
  return [...unmeant].filter(route => !meant.has(route))
}
