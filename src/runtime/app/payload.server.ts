import { stringify } from 'devalue'
import { defineNuxtPlugin, type NuxtApp, type NuxtSSRContext } from 'nuxt/app'
import { shallowReactive } from 'vue'
import { RESPONSES_KEY } from '../model/payloads'
import { REASONS } from '../model/reasons'
import { currentScope, type RenderScope } from '../scope/scope'
import { isOutage } from '../sources/source'
import { installTaps } from '../utils/taps'
import { noteMissingData } from './missing-data'
import { type Handler, notingState } from './stateful-handlers'

/** What `payloads/recording.ts` leaves for a page whose handlers run in the browser, as all but prerendered ones do. */
const responsesOf = (context?: NuxtSSRContext): { heldBy: (data: object) => object } | undefined => context?.event.context.jitResponses

/** What Nuxt would send as `_payload.json`, with the responses that it holds, or nothing if its internals have moved. */
function serialisePayload(context: NuxtSSRContext, leftOut: Set<string>): string | undefined {
  const reducers = context['~payloadReducers']
  if (!reducers) return
  const { data, prerenderedAt, prefetchLinks } = context.payload
  // Keys arrive as fetches finish. In a fixed order, the same data gives the same bytes.
  const entries = Object.entries(data ?? {}).filter(([key]) => !leftOut.has(key)).sort(([a], [b]) => a < b ? -1 : 1)
  const responses = responsesOf(context)?.heldBy(data ?? {})
  const sorted = data && shallowReactive({ ...Object.fromEntries(entries), ...responses && { [RESPONSES_KEY]: responses } })
  const payload = { data: sorted, prerenderedAt, buildId: context.runtimeConfig.app.buildId, ...prefetchLinks?.length && { prefetchLinks } }
  // As Nuxt does, so that crawlers do not take paths in the data for links.
  return stringify(payload, reducers).replaceAll('/', '\\u002F')
}

/** A page that turns out too large to store never pays for a second serialisation. */
function offerPayload(scope: RenderScope, serialise: () => string | undefined): void {
  const set = (value: string | undefined): void => void Object.defineProperty(scope, 'payload', { value, writable: true })
  Object.defineProperty(scope, 'payload', { configurable: true, set, get: () => scope.payload = serialise() })
}

function notingMissingData(key: string, handler: Handler, scope: RenderScope): Handler {
  return async (...args) => {
    scope.missingKeys.delete(key)
    try {
      return await handler(...args)
    }
    catch (error) {
      noteMissingData(scope, key, error)
      throw error
    }
  }
}

installTaps({
  asyncData(original, args) {
    const scope = currentScope()
    const [nuxtApp, key, handler] = args as unknown as [NuxtApp, string, Handler]
    if (!scope) return original()
    args[2] = notingMissingData(key, responsesOf(nuxtApp.ssrContext) ? handler : notingState(nuxtApp, key, handler, scope), scope) as never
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
          scope.failures.set(`data ${key}`, REASONS.failedData(key, error.statusCode ?? 500))
        }
      }
    })
    // Registered late, so that it follows the hooks with which other plugins add to the payload.
    nuxtApp.hook('app:created', () => {
      nuxtApp.hook('app:rendered', () => {
        if (context.payload.error || context.islandContext) return
        const pageContext = scope.events[0]?.context
        if (pageContext === context.event.context) offerPayload(scope, () => serialisePayload(context, scope.statefulKeys))
        // Nuxt is rendering the payload itself, as ours could not be serialised. The handlers must run in the browser all the same.
        else if (pageContext?.jitResponses && context.payload.data) context.payload.data[RESPONSES_KEY] = {}
      })
    })
  },
})
