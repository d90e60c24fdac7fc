import { defineNitroPlugin } from 'nitropack/runtime'
import { build } from '#nuxt-jit/build'
import { splitQuery, withoutBase } from '../../prerender/route'
import { aroundRequests } from '../around-requests'
import { ignoreCacheRule } from '../cache-rule'
import { rulesOfRoute } from '../renderer'
import { useSettings } from '../settings'
import { isRenderThread } from '../threads/render-thread'

const matches = (route: string, path: string): boolean => route.includes(':') ? path.startsWith(route.slice(0, route.indexOf(':'))) : path === route || path === `${route}/`

/** Deals with the app's route rules where they cover our routes. Rules of our own would end up in the browser's bundle. */
export default defineNitroPlugin((nitroApp) => {
  if (import.meta.prerender || isRenderThread) return
  const { site, log } = useSettings()
  const diverted = build.apiRoutes.filter(route => rulesOfRoute(route).proxy || rulesOfRoute(route).redirect)
  if (diverted.length) log.error(`A proxy or redirect rule sends calls of ${diverted.join(', ')} elsewhere, with their token. Set jitPrerender.apiBase to a prefix that no such rule covers.`)

  // Nitro's cache would strip the token and the cookie from a GET, and keep the answer.
  const cached = build.apiRoutes.filter(route => rulesOfRoute(route).cache)
  if (!cached.length) return
  aroundRequests(nitroApp, (event, handle) => {
    const path = withoutBase(splitQuery(event.path)[0], site)
    if (path && cached.some(route => matches(route, path))) ignoreCacheRule(event)
    return handle(event)
  })
})
