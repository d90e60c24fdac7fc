import type { H3Event } from 'h3'
import { getRouteRules } from 'nitropack/runtime'

/** Keeps an `swr` or `cache` rule from this request. Nitro reads the rules from its context, and Nuxt replaces them. */
export function ignoreCacheRule(event: H3Event): void {
  let rules = getRouteRules(event)
  Object.defineProperty(event.context._nitro, 'routeRules', { configurable: true, get: () => ({ ...rules, cache: false }), set: value => rules = value })
}
