import { defineNuxtRouteMiddleware, useNuxtApp } from 'nuxt/app'
import { queryWatches } from '../patches/route-query'

/** Starts tracking reads of the route's query in a stored render. It runs before the app's route middleware, so their reads are tracked. */
export default defineNuxtRouteMiddleware((to) => {
  const watch = import.meta.server && queryWatches.get(useNuxtApp())
  if (!watch) return
  watch.watch(to)
  watch.isPaused = false
})
