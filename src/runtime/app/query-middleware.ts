import { defineNuxtRouteMiddleware, useNuxtApp } from 'nuxt/app'
import { queryWatches } from '../patches/route-query'

/** Runs ahead of the app's route middleware, so that their reads of the query are seen. */
export default defineNuxtRouteMiddleware((to) => {
  const watch = import.meta.server && queryWatches.get(useNuxtApp())
  if (!watch) return
  watch.watch(to)
  watch.isPaused = false
})
