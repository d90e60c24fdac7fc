import { defineNitroPlugin, useStorage } from 'nitropack/runtime'
import nullDriver from 'unstorage/drivers/null'

const BASE = 'cache:nuxt:payload:'

/**
 * Nuxt 4.4 keeps the payload of every render under an `isr` rule, live ones too, by URL alone and
 * for good. It would give one visitor's data or an editor's draft to the next, and outlast invalidations.
 */
export default defineNitroPlugin(() => {
  if (import.meta.prerender) return
  const storage = useStorage()
  if (storage.getMount(BASE).base === BASE) storage.unmount(BASE, false)
  storage.mount(BASE, nullDriver())
})
