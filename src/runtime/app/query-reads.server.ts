import { defineNuxtPlugin, useRouter } from 'nuxt/app'
import { QueryWatch, queryWatches, watchProvidedRoutes } from '../patches/route-query'
import { currentScope } from '../scope/scope'

export default defineNuxtPlugin({
  name: 'nuxt-jit:query-reads',
  enforce: 'pre',
  dependsOn: ['nuxt:router'],
  setup(nuxtApp) {
    const reads = currentScope()?.reads
    if (!reads || nuxtApp.ssrContext?.islandContext) return
    const router = useRouter()
    const watch = new QueryWatch(reads)
    queryWatches.set(nuxtApp, watch)
    watch.watch(router.currentRoute.value)

    watchProvidedRoutes(nuxtApp.vueApp._context.provides, nuxtApp._route, watch)
    // Nuxt navigates to the same route again, and `query-middleware.ts` is the first to see the result.
    nuxtApp.hooks.beforeEach(({ name }) => {
      if (name !== 'app:created') return
      watch.isPaused = true
      // Added only now, so that it comes after the guards of the app's plugins.
      router.beforeResolve(() => void (watch.isPaused = true))
    })
    router.afterEach(() => void (watch.isPaused = false))
    nuxtApp.hook('app:created', () => void (watch.isPaused = false))
    nuxtApp.hook('app:rendered', () => watch.finish())
  },
})
