import { defineNuxtModule } from 'nuxt/kit'

// From the first finished route, so that building the prerenderer does not count against it.
export default defineNuxtModule((_options, nuxt) => {
  nuxt.hook('nitro:init', ({ hooks }) => {
    let start
    hooks.hook('prerender:route', () => void (start ??= performance.now()))
    hooks.hook('prerender:done', () => console.log(`prerendered in ${performance.now() - start} ms`))
  })
})
