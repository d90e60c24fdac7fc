import { defineNuxtPlugin } from 'nuxt/app'
import { dropRenderedQuery } from '../patches/nuxt-payload'

/**
 * Removes the query from the path in the payload. That query belongs to the render that was stored, not to this visitor. The router would
 * otherwise navigate to it, and so drop ignored parameters such as `utm_source` from the address bar.
 */
export default defineNuxtPlugin({
  name: 'nuxt-jit:own-query',
  // Runs after Nuxt has read the payload, and before the router's plugin.
  order: -25,
  setup({ payload }) {
    if (location.search && !payload.prerenderedAt) dropRenderedQuery(payload)
  },
})
