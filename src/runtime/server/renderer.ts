import type { H3Event } from 'h3'
import { getRouteRules } from 'nitropack/runtime'
import type { NitroRouteRules } from 'nitropack/types'
import { build } from '#nuxt-jit/build'
import { matchNames } from '../options'
import { watchFetch } from '../prerender/fetch-watch'
import { Renderer } from '../prerender/renderer'
import { splitQuery } from '../prerender/route'
import { callApp } from './call-app'
import { useSettings } from './settings'

export function rulesOfRoute(route: string): NitroRouteRules {
  return getRouteRules({ path: useSettings().site.base + route, context: {} } as H3Event)
}

export function createRenderer(shipped: ReadonlySet<string>): Renderer {
  const { options, site } = useSettings()
  watchFetch()
  return new Renderer({
    site,
    timeout: options.renderTimeout,
    hasPayloads: build.hasPayloads,
    callApp,
    rulesOfRoute,
    rulesOfEvent: getRouteRules,
    isIgnoredCookie: matchNames(options.ignoreCookies),
    reservation(route) {
      const [path] = splitQuery(route)
      const file = path.slice(1)
      if (shipped.has(file) || shipped.has(file ? `${file}/index.html` : 'index.html')) return 'It is a file of the build, which is never overwritten.'
      if (build.apiRoutes.includes(path) || path.startsWith('/__nuxt_')) return 'It is an internal route, which is never stored.'
    },
  })
}
