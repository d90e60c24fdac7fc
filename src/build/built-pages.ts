import type { Nuxt } from '@nuxt/schema'
import type { PrerenderRoute } from 'nitropack/types'
import { withoutBase } from 'ufo'
import type { BuiltPage } from '../runtime/prerender/deploy'
import { identifyPath, payloadOf } from '../runtime/prerender/route'

const identify = (route: string): string | undefined => {
  const path = identifyPath(route)
  return typeof path === 'string' ? path : undefined
}

/** Follows the build's prerendering. The function it answers with lists the pages, with their tags. */
export function watchBuiltPages(nuxt: Nuxt): () => BuiltPage[] {
  const tagsByUrl = new Map<string, string[]>()
  const written = new Map<string | undefined, PrerenderRoute>()

  nuxt.hook('nitro:init', (nitro) => {
    nitro.hooks.hook('prerender:config', () => {
      // The `build-tags` plugin fills it.
      Object.assign(globalThis, { [Symbol.for('nuxt-jit:build-tags')]: tagsByUrl })
    })
    nitro.hooks.hook('prerender:route', (route) => {
      if (route.fileName && !route.error && !route.skip) written.set(identify(withoutBase(route.route, nuxt.options.app.baseURL)), route)
    })
  })
  // Shared data would hide an API route's tags from all but the first page that calls it.
  nuxt.options.experimental.sharedPrerenderData = false

  return () => {
    const tags = new Map([...tagsByUrl].map(([url, list]) => [identify(withoutBase(url, nuxt.options.app.baseURL)), list]))
    const fileOf = (route: string): string | undefined => written.get(route)?.fileName!.slice(1)
    return [...written].flatMap(([route, { contentType = '' }]) => {
      // Nuxt makes a payload for each page that it renders, and none for a server route or an error page.
      const isPage = route && contentType.startsWith('text/html') && (fileOf(payloadOf(route)) || tags.get(route)?.length)
      return isPage ? [{ route, contentType, file: fileOf(route)!, payloadFile: fileOf(payloadOf(route)), tags: tags.get(route) ?? [] }] : []
    })
  }
}
