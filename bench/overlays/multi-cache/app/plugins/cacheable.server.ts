export default defineNuxtPlugin(() => {
  useRouteCache(route => route.setCacheable().setMaxAge(3600))
})
