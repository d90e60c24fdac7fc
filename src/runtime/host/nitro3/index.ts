import type { H3Event } from 'h3'
import { getRouteRules } from 'nitropack/runtime'
import type { NitroRouteRules } from 'nitropack/types'
import { matchRouteRules, publicAssets, useNitroApp } from '#nitro/virtual/nuxt-jit'
import { splitQuery } from '../../model/route'
import { createLocalRequest, LocalResponse } from '../../patches/nitro3/local-node'
import { afterMiddleware, tryMiddleware, wrapMiddleware } from '../../patches/nitro3/middleware'
import { aroundRequests, rawResponseOf, renders, stateOf, wasRewritten, wrapApp } from '../../patches/nitro3/requests'
import type { WebEvent, WebRequest } from '../../patches/nitro3/types'
import { watching } from '../../patches/nitro3/watch'
import type { AppAnswer } from '../../render/rendered'
import { installTaps } from '../../utils/taps'
import type { Host } from '../types'
import { cache } from './cache'

const base = (import.meta as { baseURL?: string }).baseURL?.replace(/\/$/, '') ?? ''

/** With a Node request and response, as a visitor has: Nuxt's stand-ins lack much that middleware uses. */
async function callApp(url: string, headers: Record<string, string>): Promise<AppAnswer> {
  const request: WebRequest = new Request(`${headers['x-forwarded-proto'] ?? 'http'}://${headers.host}${url}`, { headers })
  const req = createLocalRequest(request, url)
  const res = new LocalResponse(req)
  request.runtime = { name: 'node', node: { req, res } }
  request.waitUntil = work => void Promise.resolve(work).catch(console.error)
  renders.add(request)
  // An async plugin may have added its own since the start.
  wrapApp()
  wrapMiddleware()
  const response = await useNitroApp().fetch(request)
  await res.send(response, new Uint8Array(await response.arrayBuffer()))
  return { status: res.statusCode, statusText: res.statusMessage, headers: res.sentHeaders, body: Buffer.concat(res.chunks) }
}

/** h3 drops a rule that is `false`, where Nuxt gives all other routes `ssr: true`, and it turns `swr` into `cache`. */
const asWritten = (rules: NitroRouteRules): NitroRouteRules =>
  ({ ssr: false, ...rules, swr: rules.cache && rules.cache.swr }) as NitroRouteRules

const eventOf = (event: H3Event): H3Event => stateOf(event)?.event as H3Event | undefined ?? event

function markShared(event: H3Event): void {
  event.context.cache ??= { options: {} }
}

// Sessions and drafts know a cached handler by this mark, which Nitro 2 sets by itself.
installTaps({
  cachedRequest(original, [, event]) {
    markShared(event!)
    return original()
  },
})

/** Nitro 3, with h3 2, under the layer through which Nuxt runs code for Nitro 2 there. */
export const host: Host = {
  callApp,
  publicAssets,
  publicAssetBase: base,
  aroundRequests,
  afterMiddleware,
  tryMiddleware,
  markShared,
  cache,
  watching,

  pendingPlugins: () => useNitroApp().ready,

  eventOf,

  webRequestOf: event => (event as unknown as WebEvent).req,

  onInternalResponses(listener) {
    useNitroApp().hooks.hook('response', (response: Response, event: H3Event) => {
      const copyBody = (): ReadableStream | undefined => response.body && !response.body.locked ? response.clone().body! : undefined
      if (stateOf(event)?.isInternal) listener(eventOf(event), response.headers.get('content-type'), copyBody)
    })
    return () => {}
  },

  wasRewritten: event => wasRewritten(stateOf(event)!),

  isInternalCall: event => stateOf(event)?.isInternal ?? !(event as unknown as WebEvent).req.runtime?.node,

  rawResponseOf: event => rawResponseOf(stateOf(event)!),

  writeCookies(event, write) {
    const headers = new Headers()
    write({ res: { headers } } as unknown as H3Event)
    for (const line of headers.getSetCookie()) rawResponseOf(stateOf(event)!).appendHeader('set-cookie', line)
  },

  routedPathOf: event => (event as unknown as WebEvent).url.pathname.slice(base.length),

  async isServerRoute(path) {
    const { pathname } = new URL(`http://localhost${base}${path}`)
    const match = useNitroApp().h3['~findRoute']({ req: { method: 'GET' }, url: { pathname }, context: {} })
    return !!match?.data.route && match.data.route !== '/**'
  },

  rulesOf: url => asWritten(matchRouteRules('GET', splitQuery(url)[0]).routeRules),

  rulesOfEvent: event => asWritten(getRouteRules(event)),

  ignoreCacheRule(event) {
    stateOf(event)!.skipsCacheRule = true
  },

  markHandled(event, until) {
    stateOf(event)!.held = until
  },

  handlersOf: hook => [...useNitroApp().hooks._hooks[hook] ?? []],

  locateEntry: async () => (globalThis as unknown as { __nitro_main__: string }).__nitro_main__,
}
