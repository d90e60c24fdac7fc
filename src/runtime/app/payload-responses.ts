import type { NuxtApp } from 'nuxt/app'
import type { Router } from 'vue-router'
import { digestRequest, RESPONSES_KEY } from '../model/payloads'

type Replay = (url: string, init: RequestInit) => Response | undefined

function clearStaticData({ static: { data } }: NuxtApp): void {
  for (const key of Object.keys(data)) Reflect.deleteProperty(data, key)
}

/** The server knows what the app's own routes read of a visitor. Of any other URL it does not, so that must get no cookies. */
function mayAnswerByCookie(url: string, { credentials }: RequestInit): boolean {
  if (/^\/(?!\/)/.test(url)) return false
  return credentials === 'include' || new URL(url, location.href).origin === location.origin
}

/**
 * After a link, Nuxt would take the payload's data and skip the page's handlers, though in this browser they may give something else.
 * So the data is kept from Nuxt, and the handlers run. The function that this returns answers a request that the stored render
 * made too, once, while the page loads.
 */
export function replayPayloadResponses(nuxtApp: NuxtApp, router: Router): Replay {
  let responses = new Map<string, unknown>()

  router.beforeEach(() => {
    responses.clear()
    // Nuxt keeps the last payload's data until the next arrives, and a page without one would take it for its own.
    clearStaticData(nuxtApp)
  })
  router.afterEach((to, _from, failure) => {
    const held = nuxtApp.static.data[RESPONSES_KEY]
    // The payloads of prerendered and `swr` pages have no such key, and Nuxt uses them without the module too.
    if (!held) return
    clearStaticData(nuxtApp)
    // A page that was kept alive does not load again, so a request that it makes is a refresh.
    if (!failure && !to.meta.keepalive) responses = new Map(Object.entries(held))
  })
  nuxtApp.hook('page:loading:end', () => responses.clear())

  return (url, init) => {
    if (!responses.size) return
    const wantsFresh = /no-|reload/.test(init.cache ?? '')
    const digest = !wantsFresh && !mayAnswerByCookie(url, init) && digestRequest({ ...init, url })
    if (digest && responses.has(digest)) {
      const body = JSON.stringify(responses.get(digest))
      responses.delete(digest)
      return new Response(body, { headers: { 'content-type': 'application/json' } })
    }
    // What the page reads after a write to the app may have changed.
    const isWrite = !/^(?:GET|HEAD)$/i.test(init.method ?? 'GET')
    if (isWrite && new URL(url, location.href).origin === location.origin) responses.clear()
  }
}
