/*
 * Replaces: In the browser, the entries of `nuxtApp.static.data` and the query in `payload.path`.
 * Why: Both come from the anonymous stored render. Nuxt would take them for this visitor's own data and URL.
 * If it stops fitting: Navigation throws, or Nuxt silently skips a page's handlers and drops ignored parameters from the address bar.
 * Switch: With `trustPayloads: true`, a new page keeps the data of its payload. There is none for the path.
 */

import type { NuxtApp, NuxtPayload } from 'nuxt/app'

/** Discards the data that Nuxt has loaded from a payload, so that the page's `useAsyncData` handlers run. */
export function clearStaticData({ static: { data } }: NuxtApp): void {
  for (const key of Object.keys(data)) Reflect.deleteProperty(data, key)
}

/** Removes the query from the path that the router starts at. */
export function dropRenderedQuery(payload: NuxtPayload): void {
  payload.path &&= payload.path.split('?')[0]
}
