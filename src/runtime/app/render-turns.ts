import type { NuxtApp } from 'nuxt/app'
import { getCurrentInstance, onServerPrefetch } from 'vue'
import { hasRunningTimer } from '../render/time-limits'
import type { RenderScope } from '../scope/scope'
import { takeTurn } from '../utils/turns'
import type { Handler } from './stateful-handlers'

/**
 * Has a stored render wait for one turn for a component's data, unless a timer of the app runs. Answers with the handler to use.
 * The turn comes ahead of all that follows from the data, where that is no different from a slower network. Else it precedes the markup.
 */
export function takingTurn(nuxtApp: NuxtApp, key: string, handler: Handler, scope: RenderScope): Handler {
  const instance = getCurrentInstance()
  if (!instance) return handler
  let hasHadTurn = false
  function takeOneTurn(): Promise<void> | undefined {
    if (hasHadTurn || hasRunningTimer(scope)) return
    hasHadTurn = true
    return takeTurn()
  }

  // By then Nuxt has added its own hook, if it fetches. Without one, ours would change the ids that `useId` gives.
  queueMicrotask(() => {
    if (!('sp' in instance && instance.sp)) return
    onServerPrefetch(() => Promise.resolve(nuxtApp._asyncDataPromises[key]).finally(takeOneTurn), instance)
  })

  return async (...args) => {
    let hasWaited = false
    const nextRound = setImmediate(() => hasWaited = true)
    const data = await handler(...args)
    clearImmediate(nextRound)
    // The `timeout` of `useAsyncData` is such a signal, and runs until the handler has answered.
    if (hasWaited && !scope.hasTimedSignal) await takeOneTurn()
    return data
  }
}
