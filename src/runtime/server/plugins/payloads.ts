import type { ServerResponse } from 'node:http'
import type { H3Event } from 'h3'
import { defineNitroPlugin, getRouteRules } from 'nitropack/runtime'
import { host } from '../../host/index'
import { EMPTY_PAYLOAD, PAYLOAD_HEADER, PREFETCH_HEADER } from '../../model/payloads'
import { identifyRequest, splitQuery, type Target, toUrl, withoutBase } from '../../model/route'
import type { Handle } from '../../patches/nitro-types'
import { recordResponses } from '../../payloads/recording'
import { whyRulesKeepLive } from '../../render/route-rules'
import { asPrivate, CACHE_HEADER } from '../../serve/replies'
import { acceptedEncoding, sendReply } from '../../serve/send'
import { describeError } from '../../utils/errors'
import { WriteGuard } from '../../writes/guard'
import { isPublicFile } from '../public-assets'
import { findSecret, rulesOfRoute } from '../renderer'
import { useSettings } from '../settings'
import { state } from '../state'

const PAYLOAD_PATH = /\/_payload\.json$/

function sendEmpty(res: ServerResponse, reason: 'none' | 'later'): void {
  res.writeHead(200, {
    'content-type': 'application/json;charset=utf-8',
    'cache-control': 'private, no-store',
    'x-robots-tag': 'noindex',
    [CACHE_HEADER]: 'BYPASS',
    [PAYLOAD_HEADER]: reason,
  }).end(EMPTY_PAYLOAD)
}

/** Without the module a link runs no middleware for the page's URL, so this run must write nothing. */
async function tryMiddleware(event: H3Event, url: string): Promise<object | undefined> {
  const guard = new WriteGuard(useSettings().requestRules)
  const context = await guard.run(() => host.tryMiddleware(event, url))
  return guard.stopped ? undefined : context
}

async function answerFromStore(event: H3Event, target: Target): Promise<void> {
  const { req, res } = event.node
  const { site, cdn } = useSettings()
  const { route } = target
  if (!state.isReady) await state.starting
  const isStorable = state.storage && !event.context.jitDraft && !whyRulesKeepLive(route, rulesOfRoute(route), true) && !findSecret(route)
  if (!isStorable || route.startsWith('/__nuxt_') || await host.isServerRoute(splitQuery(route)[0])) return sendEmpty(res, 'none')

  let isPutOff = false
  const stored = await state.storage!.visits.resolve({
    target,
    res,
    headers: req.headers,
    encoding: acceptedEncoding(req.headers),
    // Guards know the page's URL. Logs and rate limits must not count a link that is only shown.
    async passMiddleware({ slash }) {
      isPutOff = !!req.headers[PREFETCH_HEADER]
      return isPutOff ? undefined : tryMiddleware(event, toUrl(route, site, slash))
    },
  })
  if (typeof stored === 'string') return sendEmpty(res, isPutOff ? 'later' : 'none')
  const isPrivate = stored.wasChecked || (cdn && stored.status === 'STALE')
  sendReply(req.headers, res, isPrivate ? asPrivate(stored.reply, cdn) : stored.reply, stored.status)
}

/** `url` is without the base. */
async function answer(event: H3Event, url: string, handle: Handle): Promise<unknown> {
  const target = identifyRequest(url, useSettings().site)
  const [path] = splitQuery(url)
  const { cache, proxy } = rulesOfRoute(target?.route ?? path.replace(PAYLOAD_PATH, ''))
  // Nitro renders and caches the payload of an `swr` page for nobody in particular.
  const isOthers = (cache && !event.context.jitDraft) || proxy || isPublicFile(event.path) || await host.isServerRoute(path)
  if (isOthers) return handle(event)
  // For another spelling of a page's path. Without the module a link asks for no payload, so no guard may refuse this one.
  if (!target) return sendEmpty(event.node.res, 'none')
  return answerFromStore(event, target).catch((error) => {
    useSettings().log.error(`A payload is left to the browser: ${describeError(error)}`)
    sendEmpty(event.node.res, 'none')
  })
}

/**
 * Under an `isr` rule Nuxt would answer `<page>/_payload.json` by running the page: for a link that
 * is only shown, and past any guard that knows the page's URL. So it comes from the store, or is empty.
 */
export default defineNitroPlugin((nitroApp) => {
  if (import.meta.prerender) return
  const { site, policy, options } = useSettings()
  if (!options.trustPayloads) recordResponses(site, policy)
  host.aroundRequests((event, handle) => {
    const mayBePayload = event.path.includes('_payload.json') && (event.method === 'GET' || event.method === 'HEAD')
    // As it was sent, since h3 may have decoded or resolved its own path.
    const url = mayBePayload && !host.isInternalCall(event) && withoutBase(event.node.req.url!, site)
    return url && PAYLOAD_PATH.test(splitQuery(url)[0]) ? answer(event, url, handle) : handle(event)
  })

  // For other methods, and for a path that h3 has decoded into a payload's.
  nitroApp.hooks.hook('render:before', (context) => {
    const { event } = context
    if (host.isInternalCall(event) || !PAYLOAD_PATH.test(splitQuery(event.path)[0]) || getRouteRules(event).cache) return
    context.response ??= { body: EMPTY_PAYLOAD, headers: { 'content-type': 'application/json', 'cache-control': 'private, no-store' } }
  })
})
