import { prerenderRoutes as prerenderAtBuild } from 'nuxt/app'
import { currentScope } from '../scope/scope'

/** Nuxt's own, which works only during a build, extended to `generate`. */
export function prerenderRoutes(routes: string | string[]): void {
  if (!import.meta.server) return
  for (const route of [routes].flat()) currentScope()?.discovered.add(route)
  prerenderAtBuild(routes)
}
