import { type Reason, REASONS } from '../model/reasons'
import { splitQuery } from '../model/route'

/** The route rules of Nitro that affect whether a page is stored. */
export interface RouteRules {
  isr?: boolean | number | { expiration?: number | false, allowQuery?: string[] }
  prerender?: boolean
  ssr?: boolean
  swr?: unknown
  cache?: unknown
  proxy?: unknown
  redirect?: unknown
}

const LEFT_TO_NITRO = ['swr', 'cache', 'proxy', 'redirect'] as const

/**
 * Returns why the route rules prevent storing a route, or `undefined` if they allow it. A page needs an `isr` or `prerender` rule to be
 * stored, but a server route does not.
 */
export function whyRulesKeepLive(route: string, rules: RouteRules, isPage: boolean): Reason | undefined {
  const { isr } = rules
  const rule = LEFT_TO_NITRO.find(name => rules[name])
  if (rule) return REASONS.leftToNitro(rule)
  if (rules.ssr === false) return REASONS.leftToNuxt()
  if (isr === false || isr === 0) return REASONS.keptLive()
  if (isPage && !isr && !rules.prerender) return REASONS.noRule()

  const allowed = (typeof isr === 'object' && isr.allowQuery) || []
  const isAllowed = [...new URLSearchParams(splitQuery(route)[1]).keys()].every(name => allowed.includes(name))
  if (!isAllowed) return REASONS.query()
}

/** Returns the seconds after which the `isr` rule has a page refreshed, or `undefined` if it sets no time. */
export function maxAgeOf({ isr }: RouteRules): number | undefined {
  const seconds = typeof isr === 'object' ? isr.expiration : isr
  return typeof seconds === 'number' && seconds > 0 ? seconds : undefined
}
