import type { NuxtApp } from 'nuxt/app'
import { getCurrentInstance, onServerPrefetch } from 'vue'
import { takeTurn } from '../core/turns'
import { currentScope } from '../render/scope'

/**
 * Has a stored render wait for a turn between a component's data and its markup. Any earlier, the wait would count against
 * the app's time-outs, and a page could be stored with its fallback.
 */
export function takeTurnAfterData(nuxtApp: NuxtApp, key: string): void {
  const instance = getCurrentInstance()
  if (!instance || !currentScope()) return
  // By then Nuxt has added its own hook, if it fetches. Without one, ours would change the ids that `useId` gives.
  queueMicrotask(() => {
    if (!('sp' in instance && instance.sp)) return
    onServerPrefetch(() => Promise.resolve(nuxtApp._asyncDataPromises[key]).finally(takeTurn), instance)
  })
}
