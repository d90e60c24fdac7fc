import type { H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import { isRenderThread } from '../../render/threads/render-thread'
import { currentScope } from '../../scope/scope'
import { SessionContext, sessionCookieOf, type SessionRequest, sessionRequests } from '../../session/session-context'
import { watchSessionUse } from '../../session/stored-renders'
import { describeError } from '../../utils/errors'
import { useSessions } from '../sessions'
import { useSettings } from '../settings'

const LONGEST_SWEEP_PAUSE = 600

/** An internal call joins its caller's exchange, unless that is over or the call names another session. */
function joinOrStart(event: H3Event): SessionRequest {
  const { store } = useSessions()
  const caller = host.isInternalCall(event) ? sessionRequests.getStore() : undefined
  const cookie = caller && sessionCookieOf(event, store)
  const joins = caller && !caller.exchange.isOver && (!cookie || cookie === sessionCookieOf(caller.exchange.event, store))
  return joins ? { event, caller, exchange: caller.exchange } : { event, exchange: new SessionContext(event, store, useSettings().log) }
}

export default defineNitroPlugin((nitroApp) => {
  if (import.meta.prerender) return
  const { store, driver } = useSessions()

  // A plain `$fetch` carries neither cookie nor context, so only the async context links it to its caller.
  host.aroundRequests((event, handle) => {
    const call = event.context.jitCall = joinOrStart(event)
    const reads = host.isInternalCall(event) ? currentScope()?.reads : undefined
    const cookieName = store.options.cookie.name
    const handling = sessionRequests.run(call, () => reads ? watchSessionUse(event, handle, reads, cookieName) : handle(event))
    if (call.caller || !host.isInternalCall(event)) return handling
    // An internal response is read as soon as its handler ends, held back or not.
    return handling.then(() => call.exchange.saving?.catch(() => {}))
  })

  if (isRenderThread) return
  const sweep = (): Promise<void> => store.sweep()
    .catch(error => useSettings().log.warn(`Expired sessions were not swept: ${describeError(error)}`))
  const timer = setInterval(sweep, Math.max(1, Math.min(store.options.maxAge, LONGEST_SWEEP_PAUSE)) * 1000).unref()
  // For a server that is restarted more often than that.
  const first = setTimeout(sweep, 30_000).unref()
  nitroApp.hooks.hook('close', () => {
    clearInterval(timer)
    clearTimeout(first)
    return driver.close()
  })
})
