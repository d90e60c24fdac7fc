import type { NuxtApp } from 'nuxt/app'
import { inject, ssrContextKey } from 'vue'
import type { SessionValues } from '../session/types'

/** Plugins and route middleware have run by then. */
const isRendering = ({ vueApp }: NuxtApp): boolean => !!vueApp.runWithContext(() => inject(ssrContextKey, null))

/**
 * The empty `data` of a stored render. It calls `onRead` for a read by a plugin or a route middleware, which
 * may decide by the value. A component only shows it, and shows the visitor's own after hydration.
 */
export function watchEarlyReads(nuxtApp: NuxtApp, onRead: () => void): SessionValues {
  function noteRead(key?: string | symbol): void {
    // Vue and `await` look for their own marks on any object.
    const isMark = typeof key === 'symbol' || key === 'then' || key?.startsWith('__v_')
    if (!isMark && !isRendering(nuxtApp)) onRead()
  }
  return new Proxy({} as SessionValues, {
    get: (target, key) => (noteRead(key), Reflect.get(target, key)),
    has: (target, key) => (noteRead(key), Reflect.has(target, key)),
    ownKeys: target => (noteRead(), Reflect.ownKeys(target)),
  })
}
