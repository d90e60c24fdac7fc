import { defineNuxtPlugin } from 'nuxt/app'
import { dropRenderedQuery } from '../patches/nuxt-payload'

/**
 * Removes the query string from `payload.path`, because it comes from the URL of the stored render and not from this visitor's URL. The
 * router would otherwise navigate to the stored URL, and so drop ignored parameters such as `utm_source` from the address bar.
 */
export default defineNuxtPlugin({
  name: 'nuxt-jit:own-query',
  // Runs after Nuxt has read the payload, and before the router's plugin.
  order: -25,
  setup({ payload }) {
    if (location.search && !payload.prerenderedAt) dropRenderedQuery(payload)
  },
})
