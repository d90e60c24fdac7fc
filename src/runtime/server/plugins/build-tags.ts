import { defineNitroPlugin } from 'nitropack/runtime'
import { readEvents, scopes } from '../../prerender/renderer'
import { RenderScope } from '../../prerender/scope'
import { aroundRequests } from '../around-requests'

/** While `nuxt build` prerenders, which it does in its own process, hands each page's tags to the module. */
export default defineNitroPlugin((nitroApp) => {
  const collected = (globalThis as Record<symbol, Map<string, string[]> | undefined>)[Symbol.for('nuxt-jit:build-tags')]
  if (!import.meta.prerender || !collected) return
  aroundRequests(nitroApp, async (event, handle) => {
    if (scopes.getStore()) return handle(event)
    const scope = new RenderScope()
    const url = event.path
    await scopes.run(scope, () => handle(event))
    readEvents(scope)
    collected.set(url, [...scope.tags])
  })
})
