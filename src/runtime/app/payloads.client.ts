import { defineNuxtPlugin, useRouter } from 'nuxt/app'
import { EMPTY_PAYLOAD, PAYLOAD_HEADER, PREFETCH_HEADER } from '../core/payloads'

const PAYLOAD_URL = /\/_payload\.json(?:\?|$)/

const withoutSlash = (path: string): string => decodeURI(path).replace(/\/+$/, '')

/** Makes links safe to follow by payload. Nuxt has no hook for its requests, so this stands in front of `fetch`. */
export default defineNuxtPlugin({
  name: 'nuxt-jit:payloads',
  setup(nuxtApp) {
    const { fetch } = window
    const router = useRouter()
    const missing = new Set<string>()
    let isPrefetchUseful = true
    let destination: URL | undefined

    router.beforeEach((to) => {
      destination = new URL(router.resolve(to.fullPath).href, location.href)
      // Nuxt keeps the last payload's data until the next arrives, and a page without one would take it for its own.
      for (const key of Object.keys(nuxtApp.static.data)) Reflect.deleteProperty(nuxtApp.static.data, key)
    })

    async function fetchPayload(url: URL, init: RequestInit = {}): Promise<Response> {
      const isNavigation = !!destination && withoutSlash(url.pathname.replace(PAYLOAD_URL, '')) === withoutSlash(destination.pathname)
      // Nuxt 4.4 leaves the query out, and would show the first page of a list for all.
      for (const [name, value] of isNavigation ? destination!.searchParams : []) {
        if (!url.searchParams.getAll(name).includes(value)) url.search += `${url.search && '&'}${new URLSearchParams({ [name]: value })}`
      }
      if (missing.has(url.href) || !(isNavigation || isPrefetchUseful)) return new Response(EMPTY_PAYLOAD)

      const isMarked = !isNavigation && url.origin === location.origin
      // `force-cache` would pin old data in the browser. Revalidating costs a 304.
      const cache = init.cache === 'force-cache' ? 'no-cache' : init.cache
      const response = await fetch(url, { ...init, cache, ...isMarked && { headers: { [PREFETCH_HEADER]: '1' } } })
      const reason = response.headers.get(PAYLOAD_HEADER)
      if (reason === 'none') missing.add(url.href)
      // What keeps one page from this visitor mostly holds for the others.
      if (reason) isPrefetchUseful = false
      return response
    }

    window.fetch = (input, init) => typeof input === 'string' && PAYLOAD_URL.test(input) && !init?.headers
      ? fetchPayload(new URL(input, location.href), init)
      : fetch(input, init)
  },
})
