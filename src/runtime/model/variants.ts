import { memoize } from '../utils/memoize'
import { type Site, splitQuery, toUrl } from './route'

/*
 * The registry knows each copy of a page as a route with a suffix: `?@` and a further origin, then
 * `?#` and the values that it was rendered for. No query holds these pairs, as it escapes all three
 * characters. Whatever selects a route with its queries thereby selects its copies.
 */

const ORIGIN_MARK = '?@'
const VARIANT_MARK = '?#'

/** What a copy's render got beyond the plain request: `device`, `language`, `slash`, `cookie.<name>`, `header.<name>`. */
export type Variant = Record<string, string>

export interface CopyAddress {
  /** The route without a suffix. */
  page: string
  /** One of `origins`. */
  origin?: string
  variant: Variant
}

export function splitRoute(route: string): CopyAddress {
  const [rest, values] = route.split(VARIANT_MARK) as [string, string?]
  const [page, origin] = rest.split(ORIGIN_MARK) as [string, string?]
  return { page, origin, variant: values ? Object.fromEntries(new URLSearchParams(values)) : {} }
}

const escape = memoize(encodeURIComponent, 1000)

export function joinRoute({ page, origin, variant }: CopyAddress): string {
  const names = Object.keys(variant)
  // Every hit of a variant comes here, and sorting is dear even for a list that is in order.
  if (names.some((name, index) => index && name < names[index - 1]!)) names.sort()
  let route = origin ? page + ORIGIN_MARK + origin : page
  for (const name of names) route += `${name === names[0] ? VARIANT_MARK : '&'}${escape(name)}=${escape(variant[name]!)}`
  return route
}

export const isVariant = (route: string): boolean => route.includes(VARIANT_MARK)

export const isPlainRoute = (route: string): boolean => !isVariant(route) && !route.includes(ORIGIN_MARK)

export const pageOf = (route: string): string => isPlainRoute(route) ? route : splitRoute(route).page

/** The plain copy of a page on an origin. */
export function onOrigin(page: string, origin: string | undefined, site: Site): string {
  return origin && origin !== site.origin && !site.isBuilt(page) ? page + ORIGIN_MARK + origin : page
}

/** What the routes of a page's variants start with, on the route's origin. */
export const variantsPrefixOf = (route: string): string => route.split(VARIANT_MARK)[0] + VARIANT_MARK

/** What the routes of all of a page's copies start with, but for the plain one of `origin`. */
export const copyPrefixesOf = (page: string): string[] => [page + VARIANT_MARK, page + ORIGIN_MARK]

/** The names under which an invalidation or a delete may have marked a route. */
export const spellingsOf = (route: string): string[] => [...new Set([route, pageOf(route), splitQuery(route)[0]])]

/** A copy as the API names it: by its path, or on a further origin by its URL. */
export function nameCopy(route: string, site: Pick<Site, 'base'>): { route: string, variant?: Variant } {
  const { page, origin, variant } = splitRoute(route)
  return { route: origin ? origin + toUrl(page, site) : page, ...Object.keys(variant).length && { variant } }
}
