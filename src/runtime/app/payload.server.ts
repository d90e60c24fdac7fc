import { stringify } from 'devalue'
import { defineNuxtPlugin, type NuxtApp, type NuxtSSRContext } from 'nuxt/app'
import { shallowReactive } from 'vue'
import { quote } from '../core/errors'
import { currentScope, type RenderScope } from '../render/scope'
import { isOutage } from '../render/sources/source'
import { installTaps } from '../render/taps'
import { takingTurn } from './render-turns'
import { type Handler, notingState } from './stateful-handlers'

/** What Nuxt would send as `_payload.json`, or nothing if its internals have moved. */
function serialisePayload(context: NuxtSSRContext, leftOut: Set<string>): string | undefined {
  const reducers = context['~payloadReducers']
  if (!reducers) return
  const { data, prerenderedAt, prefetchLinks } = context.payload
  // Keys arrive as fetches finish. In a fixed order, the same data gives the same bytes.
  const entries = Object.entries(data ?? {}).filter(([key]) => !leftOut.has(key)).sort(([a], [b]) => a < b ? -1 : 1)
  const sorted = data && shallowReactive(Object.fromEntries(entries))
  const payload = { data: sorted, prerenderedAt, buildId: context.runtimeConfig.app.buildId, ...prefetchLinks?.length && { prefetchLinks } }
  // As Nuxt does, so that crawlers do not take paths in the data for links.
  return stringify(payload, reducers).replaceAll('/', '\\u002F')
}

/** A page that turns out too large to store never pays for a second serialisation. */
function offerPayload(scope: RenderScope, serialise: () => string | undefined): void {
  const set = (value: string | undefined): void => void Object.defineProperty(scope, 'payload', { value, writable: true })
  Object.defineProperty(scope, 'payload', { configurable: true, set, get: () => scope.payload = serialise() })
}

installTaps({
  asyncData(original, args) {
    const scope = currentScope()
    const [nuxtApp, key, handler] = args as unknown as [NuxtApp, string, Handler]
    if (scope) args[2] = takingTurn(nuxtApp, key, notingState(nuxtApp, key, handler, scope), scope) as never
    return original()
  },
})

export default defineNuxtPlugin({
  name: 'nuxt-jit:payload',
  setup(nuxtApp) {
    const scope = currentScope()
    const context = nuxtApp.ssrContext
    if (!scope || !context || context.error) return

    nuxtApp.hook('app:rendered', () => {
      // Catches data sources that do not use `fetch`, such as a database.
      for (const [key, error] of Object.entries(context.payload._errors ?? {})) {
        if (error && !scope.missingKeys.has(key) && isOutage(error.statusCode ?? 500)) {
          scope.failures.set(`data ${key}`, `Its data ${quote(key)} failed to load, with status ${error.statusCode ?? 500}.`)
        }
      }
    })
    // Registered late, so that it follows the hooks with which other plugins add to the payload.
    nuxtApp.hook('app:created', () => {
      nuxtApp.hook('app:rendered', () => {
        if (scope.events[0]?.context !== context.event.context || context.payload.error) return
        offerPayload(scope, () => serialisePayload(context, scope.statefulKeys))
      })
    })
  },
})
