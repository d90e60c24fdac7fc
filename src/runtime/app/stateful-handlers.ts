import type { NuxtApp } from 'nuxt/app'
import { serialize } from 'ohash'
import { toRaw } from 'vue'
import type { RenderScope } from '../scope/scope'

export type Handler = (...args: unknown[]) => unknown

/** What reaches the browser with a page's HTML, and not with its `_payload.json`. */
function stateOf(nuxtApp: NuxtApp): string | symbol {
  const pinia = nuxtApp.$pinia as { state: { value: object } } | undefined
  try {
    if (!pinia && !Object.keys(toRaw(nuxtApp.payload.state)).length) return ''
    return serialize([nuxtApp.payload.state, pinia?.state.value])
  }
  catch {
    return Symbol('unknown')
  }
}

/**
 * After a link to a prerendered page, Nuxt takes a key's data from the payload and skips its handler.
 * One that fills a store must still run, so its key is noted, and left out of the payload.
 */
export function notingState(nuxtApp: NuxtApp, key: string, handler: Handler, scope: RenderScope): Handler {
  return async (...args) => {
    const before = stateOf(nuxtApp)
    const data = await handler(...args)
    if (stateOf(nuxtApp) !== before) scope.statefulKeys.add(key)
    return data
  }
}
