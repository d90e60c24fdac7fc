import { defineNuxtPlugin, type NuxtApp, useRouter } from 'nuxt/app'
import { EMPTY_PAYLOAD, PAYLOAD_HEADER, PREFETCH_HEADER } from '../model/payloads'
import { interceptBrowserFetch } from '../patches/browser-fetch'
import { replayPayloadResponses } from './payload-responses'

const PAYLOAD_URL = /\/_payload\.json(?:\?|$)/

const withoutSlash = (path: string): string => decodeURI(path).replace(/\/+$/, '')

/** Makes links safe to follow by payload. Nuxt has no hook for its requests, so this stands in front of `fetch`. */
export default defineNuxtPlugin({
  name: 'nuxt-jit:payloads',
  // Ahead of the app's plugins, so that a request arrives here with what their own wrappers of `fetch` add to it.
  enforce: 'pre',
  dependsOn: ['nuxt:router'],
  setup(nuxtApp) {
    const router = useRouter()
    const replay = replayPayloadResponses(nuxtApp as NuxtApp, router)
    const missing = new Set<string>()
    let isPrefetchUseful = true
    let destination: URL | undefined

    router.beforeEach((to) => {
      destination = new URL(router.resolve(to.fullPath).href, location.href)
    })

    async function fetchPayload(send: typeof fetch, url: URL, init: RequestInit = {}): Promise<Response> {
      const isNavigation = !!destination && withoutSlash(url.pathname.replace(PAYLOAD_URL, '')) === withoutSlash(destination.pathname)
      // Nuxt 4.4 leaves the query out, and would show the first page of a list for all.
      for (const [name, value] of isNavigation ? destination!.searchParams : []) {
        if (!url.searchParams.getAll(name).includes(value)) url.search += `${url.search && '&'}${new URLSearchParams({ [name]: value })}`
      }
      if (missing.has(url.href) || !(isNavigation || isPrefetchUseful)) return new Response(EMPTY_PAYLOAD)

      const isMarked = !isNavigation && url.origin === location.origin
      // `force-cache` would pin old data in the browser. Revalidating costs a 304.
      const cache = init.cache === 'force-cache' ? 'no-cache' : init.cache
      const response = await send(url, { ...init, cache, ...isMarked && { headers: { [PREFETCH_HEADER]: '1' } } })
      const reason = response.headers.get(PAYLOAD_HEADER)
      if (reason === 'none') missing.add(url.href)
      // What keeps one page from this visitor mostly holds for the others.
      if (reason) isPrefetchUseful = false
      return response
    }

    interceptBrowserFetch((url, init, send) =>
      PAYLOAD_URL.test(url) && !init?.headers ? fetchPayload(send, new URL(url, location.href), init) : replay(url, init ?? {}))
  },
})
