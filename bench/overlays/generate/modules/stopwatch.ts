import { defineNuxtModule } from 'nuxt/kit'

// The phase, as Nitro times it, also holds the building of its prerenderer.
export default defineNuxtModule((_options, nuxt) => {
  nuxt.hook('nitro:init', ({ hooks }) => {
    let phase, pages
    hooks.hook('prerender:init', () => void (phase = performance.now()))
    hooks.hook('prerender:route', () => void (pages ??= performance.now()))
    hooks.hook('prerender:done', () => console.log(`stopwatch ${performance.now() - phase} ${performance.now() - pages}`))
  })
})
