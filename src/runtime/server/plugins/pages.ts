import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { createError, type H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import { BROKEN_ESCAPE, identifyPath, identifyRequest, splitQuery, type Target, withoutBase } from '../../model/route'
import { metrics } from '../../observe/metrics'
import { beforeHead, ignoreHeaderChanges } from '../../patches/response'
import type { UnstoredAnswer } from '../../render/rendered'
import { whyRulesKeepLive } from '../../render/route-rules'
import { currentScope } from '../../scope/scope'
import { asPrivate, CACHE_HEADER, joinVary, variesBy } from '../../serve/replies'
import { acceptedEncoding, sendReply, withVisitorsHeaders } from '../../serve/send'
import { sendUnstored } from '../../serve/unstored'
import { describeError } from '../../utils/errors'
import { keepLivePrivate } from '../private'
import { findSecret, rulesOfRoute } from '../renderer'
import { useSettings } from '../settings'
import { state } from '../state'

/** The app's response hooks already shaped the stored copy. They still run, and must do no harm. */
async function finish(res: ServerResponse): Promise<void> {
  // A session that is being saved holds the response, and has yet to add its cookie.
  if (!res.writableEnded && !res.closed) await once(res, 'close')
  ignoreHeaderChanges(res)
}

/** What a visitor asks for, if the rules let it be stored. */
function storableTarget(event: H3Event): Target | undefined {
  const { site } = useSettings()
  const url = withoutBase(event.node.req.originalUrl ?? '', site)
  const target = url && (event.method === 'GET' || event.method === 'HEAD') ? identifyRequest(url, site) : undefined
  if (target?.part !== 'body' || event.context.jitDraft || target.route.startsWith('/__nuxt_')) return
  // Where a site has no icon, Nitro's page handler answers with a placeholder, which every browser asks for.
  if (target.route === '/favicon.ico') return
  // Ahead of the queue, which would put the secret in the log.
  if (findSecret(target.route)) return
  const rules = site.isBuilt(target.route) ? rulesOfRoute(target.route) : host.rulesOfEvent(event)
  return whyRulesKeepLive(target.route, rules, true) ? undefined : target
}

/** Answers a visitor from a stored render, which may have to be made first. Says whether it did. */
async function answerFromStore(event: H3Event): Promise<boolean> {
  const { req, res } = event.node
  const { cdn } = useSettings()
  const target = storableTarget(event)
  if (target && state.examine) res.once('close', () => state.examine!(target.route))
  // `/api/./user` reaches the page renderer, though its route belongs to the server.
  if (!target || !state.opening || await host.isServerRoute(splitQuery(target.route)[0])) return false

  const { visits, overflow } = await state.opening
  const vary: string[] = []
  let unstored: UnstoredAnswer | undefined
  const stored = await visits.resolve({
    target,
    res,
    headers: req.headers,
    encoding: acceptedEncoding(req.headers),
    passMiddleware: async () => res.statusCode === 200 && !host.wasRewritten(event) ? event.context : undefined,
    onUnfit: conditions => vary.push(...variesBy(conditions)),
    onAnswer(answer) {
      // The render's socket is never encrypted.
      const hasOtherScheme = 'encrypted' in req.socket && answer.exactHeaders.includes('x-forwarded-proto')
      unstored = answer.url === req.originalUrl && !hasOtherScheme ? answer : undefined
    },
  })
  if (res.closed) {
    if (stored === 'busy') metrics.overload.dropped++
    res.end()
    return true
  }
  if (stored === 'personal') {
    beforeHead(host.rawResponseOf(event), (raw) => {
      keepLivePrivate(raw, event.path)
      // Varnish remembers that a response was private, and without this would take it for everyone's.
      if (vary.length) raw.setHeader('vary', joinVary(raw.getHeader('vary'), vary))
    })
  }
  if (typeof stored !== 'string') {
    const reply = withVisitorsHeaders(stored.reply, stored.copy, res, cdn, stored.wasChecked)
    sendReply(req.headers, res, cdn && stored.status === 'STALE' ? asPrivate(reply, cdn) : reply, stored.status)
  }
  else if (unstored) sendUnstored(res, unstored)
  else if (stored !== 'busy' || overflow.admit(res)) return false
  return true
}

export default defineNitroPlugin((nitroApp) => {
  host.afterMiddleware((event) => {
    const { node: { req, res }, context } = event
    const hits = state.storage?.hits
    return hits?.isAwaited(req) && !host.wasRewritten(event) && hits.resume(req, res, context) ? finish(res) : undefined
  })

  // Only the page renderer calls this hook, so a visit never stores or repeats a server route.
  nitroApp.hooks.hook('render:before', async (context) => {
    const event = host.eventOf(context.event)
    if (host.isInternalCall(event)) {
      const scope = currentScope()
      if (scope?.events[0] !== event) return
      scope.isPage = true
      // Where reads are not watched, everyone gets this render.
      if (!scope.reads) host.markShared(event)
      return
    }
    if (context.response) return
    if (identifyPath(splitQuery(event.node.req.originalUrl ?? '')[0]) === BROKEN_ESCAPE) {
      throw createError({
        statusCode: 400,
        statusMessage: 'Bad Request',
        message: `The path ${BROKEN_ESCAPE.problem}. Write a percent sign as %25.`,
      })
    }
    if (!state.isReady) await state.starting
    const isAnswered = await answerFromStore(event).catch(error =>
      useSettings().log.error(`A page is rendered live: ${describeError(error)}`),
    )
    if (isAnswered) {
      await finish(event.node.res)
      return void (context.response = { body: '', headers: {} })
    }
    metrics.responses.BYPASS++
    event.node.res.setHeader(CACHE_HEADER, 'BYPASS')
  })

  nitroApp.hooks.hook('error', (error, { event }) => {
    const scope = currentScope()
    if (event && scope?.events[0] === host.eventOf(event)) scope.error ??= error.message
  })
})
