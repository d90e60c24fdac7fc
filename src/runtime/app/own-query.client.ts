import { defineNuxtPlugin } from 'nuxt/app'

/** The router would take the query of the copy's render for the visitor's, and drop ignored parameters from the address bar. */
export default defineNuxtPlugin({
  name: 'nuxt-jit:own-query',
  // After the payload is read, and ahead of the router's plugin.
  order: -25,
  setup({ payload }) {
    if (location.search && !payload.prerenderedAt) payload.path &&= payload.path.split('?')[0]
  },
})
