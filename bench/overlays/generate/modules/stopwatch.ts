import { defineNuxtModule } from 'nuxt/kit'

// The time that Nitro reports also holds the building of its prerenderer.
export default defineNuxtModule((_options, nuxt) => {
  nuxt.hook('nitro:init', ({ hooks }) => {
    let start
    hooks.hook('prerender:route', () => void (start ??= performance.now()))
    hooks.hook('prerender:done', () => console.log(`first to last route: ${performance.now() - start} ms`))
  })
})
