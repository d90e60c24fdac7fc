import { defineNuxtPlugin, usePreviewMode } from 'nuxt/app'
import { isDraftMode } from '../draft/is-draft-mode'

/** Turns on Nuxt's preview mode for requests in draft mode. */
export default defineNuxtPlugin({
  name: 'nuxt-jit:draft',
  setup({ ssrContext }) {
    if (ssrContext && isDraftMode(ssrContext.event)) usePreviewMode({ shouldEnable: () => true })
  },
})
