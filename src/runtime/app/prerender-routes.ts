import { prerenderRoutes as prerenderAtBuild } from 'nuxt/app'
import { currentScope } from '../scope/scope'

/**
 * Adds routes to prerender. During a build it works like Nuxt's `prerenderRoutes`. At runtime it tells `generate` which further routes to
 * follow from this page.
 */
export function prerenderRoutes(routes: string | string[]): void {
  if (!import.meta.server) return
  for (const route of [routes].flat()) currentScope()?.discovered.add(route)
  prerenderAtBuild(routes)
}
