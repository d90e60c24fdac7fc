import { defineNuxtPlugin } from 'nuxt/app'

const PAYLOAD_URL = /\/_payload\.json(?:\?|$)/

/**
 * Nuxt fetches some payloads (in 4.4, all) with `force-cache`, which would pin old data in the
 * browser, and has no hook for it. Revalidating costs a 304.
 */
export default defineNuxtPlugin({
  name: 'nuxt-jit:revalidate-payloads',
  enforce: 'pre',
  setup() {
    const { fetch } = window
    window.fetch = (input, init) => fetch(input, init?.cache === 'force-cache' && PAYLOAD_URL.test(String(input)) ? { ...init, cache: 'no-cache' } : init)
  },
})
