import { createError, type H3Event, readRawBody } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import type { Handle } from '../../patches/nitro-types'
import { bindEventsToContext } from '../../patches/response'
import { onWaitUntil } from '../../patches/wait-until'
import { unobserved } from '../../reads/quiet'
import { scopes } from '../../scope/async-context'
import { currentSender, type MiddlewareRun, type Sender, senders, type WriteGuard } from '../../writes/guard'
import { useSettings } from '../settings'

/** For each guarded request: its way through the middleware, and who its route sends for. */
const calls = new WeakMap<H3Event, { run: MiddlewareRun, caller: Sender }>()

/** The route can still read it afterwards. A form or a stream is no read, so it is left alone. */
async function peekBody(event: H3Event): Promise<string | undefined> {
  const request = host.webRequestOf(event)
  if (request) return unobserved(() => request.clone()).text()
  return typeof (event.node.req as { body?: unknown }).body === 'string' ? readRawBody(event) : undefined
}

function followResponse(event: H3Event, guard: WriteGuard, run: MiddlewareRun): void {
  guard.firstRun = run
  guard.isAnswered = () => event.node.res.writableEnded
  // Middleware listens for the end of the response, and Node would call it in the context of the page.
  senders.run({ guard, middleware: run }, bindEventsToContext, host.rawResponseOf(event))
}

function handleGuarded(event: H3Event, handle: Handle, caller: Sender): Promise<unknown> {
  const { guard } = caller
  const run = { hasPassed: false }
  if (!guard.firstRun) followResponse(event, guard, run)
  calls.set(event, { run, caller })
  onWaitUntil(host.webRequestOf(event) ?? event.context, work => guard.noteBackground(work))
  // All that a middleware calls writes in its name.
  return senders.run({ guard, middleware: caller.middleware ?? run }, handle, event).finally(() => run.hasPassed = true)
}

async function handleUnlessWrite(event: H3Event, handle: Handle, sender: Sender): Promise<unknown> {
  const header = (name: string): string | undefined => unobserved(() => event.node.req.headers[name]?.toString())
  const refusal = sender.guard.screen({ method: event.method, url: event.path, header, body: await peekBody(event) }, sender)
  if (!refusal) return handleGuarded(event, handle, sender)
  await refusal.catch((error) => {
    throw createError({ statusCode: 409, message: error.message })
  })
  Object.assign(event.node.res, { statusCode: 204 }).end()
}

/** Screens what a stored render asks of the app's own routes, and tells its middleware's requests from its page's. */
export default defineNitroPlugin(() => {
  if (import.meta.prerender) return
  const { requestRules } = useSettings()
  host.aroundRequests((event, handle) => {
    const sender = currentSender()
    if (!sender || (sender.guard.firstRun && !host.isInternalCall(event))) return handle(event)
    if (!sender.guard.firstRun) return handleGuarded(event, handle, sender)
    const { method, path } = event
    if (requestRules.isIgnored(method, path)) return senders.run(undefined, () => scopes.run(undefined as never, handle, event))
    return requestRules.isHarmless(method, path) ? handleGuarded(event, handle, sender) : handleUnlessWrite(event, handle, sender)
  })
  host.afterMiddleware((event) => {
    const call = calls.get(event)
    if (!call) return
    call.run.hasPassed = true
    // The route runs on from here. What the middleware has started keeps its own context.
    senders.enterWith(call.caller)
    return undefined
  })
})
