import { defineNuxtModule } from 'nuxt/kit'

/** No option turns the recording of sources off, so its plugin is left out of the server. */
export default defineNuxtModule({
  setup(_options, nuxt) {
    nuxt.hook('nitro:init', ({ options }) => {
      const index = options.plugins.findIndex(plugin => /plugins\/sources(?:\.js)?$/.test(plugin))
      if (index < 0) throw new Error('The plugin that records sources has moved.')
      options.plugins.splice(index, 1)
    })
  },
})
