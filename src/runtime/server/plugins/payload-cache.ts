import { defineNitroPlugin, useStorage } from 'nitropack/runtime'
import nullDriver from 'unstorage/drivers/null'

const BASE = 'cache:nuxt:payload:'

/**
 * Disables Nuxt's payload cache. Nuxt 4.4 caches the payload of every render under an `isr` rule, including live renders, keyed only by URL
 * and with no expiry. That cache would give one visitor's data or an editor's draft to the next visitor, and ignores invalidations.
 */
export default defineNitroPlugin(() => {
  if (import.meta.prerender) return
  const storage = useStorage()
  if (storage.getMount(BASE).base === BASE) storage.unmount(BASE, false)
  storage.mount(BASE, nullDriver())
})
