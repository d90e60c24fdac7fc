import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { createError, type H3Event } from 'h3'
import { defineNitroPlugin, getRouteRules, useNitroApp } from 'nitropack/runtime'
import { describeError } from '../../errors'
import { metrics } from '../../observe/metrics'
import { acceptedEncoding, sendReply } from '../../prerender/hits'
import { BROKEN_ESCAPE, identifyPath, identifyRequest, splitQuery, withoutBase } from '../../prerender/route'
import { objectionTo } from '../../prerender/rules'
import { currentScope } from '../../prerender/scope'
import { CACHE_HEADER, withheld } from '../../store/replies'
import { isInternalCall } from '../internal-call'
import { useSettings } from '../settings'
import { state } from '../state'

/** The app's response hooks already shaped the stored copy. They still run, and must do no harm. */
function ignoreLateHeaders(res: ServerResponse): void {
  res.setHeader = res.appendHeader = res.removeHeader = () => res
}

/** `/api/user/_payload.json` reaches the page renderer, though its route belongs to the server. */
async function isServerRoute(route: string): Promise<boolean> {
  const match = await useNitroApp().router.handler.__resolve__?.(splitQuery(route)[0])
  return !!match?.route && match.route !== '/**'
}

/** Answers a visitor from a newly stored render. Says whether it did. */
async function answerFromStore(event: H3Event): Promise<boolean> {
  const { req, res } = event.node
  const { site, cdn } = useSettings()
  const url = withoutBase(req.originalUrl ?? '', site)
  const target = url && (event.method === 'GET' || event.method === 'HEAD') ? identifyRequest(url, site) : undefined
  if (!state.opening || event.context.jitDraft || !target || target.route.startsWith('/__nuxt_') || objectionTo(target.route, getRouteRules(event), true)) return false
  if (await isServerRoute(target.route)) return false

  const stored = await (await state.opening).visits.store(target, acceptedEncoding(req))
  if (!stored) return false
  // A middleware may have given this visitor a cookie, or other headers that a CDN would replay to all.
  const isPersonal = cdn ? res.getHeaderNames().some(name => stored.reply.headers.indexOf(name) % 2 !== 0) : res.hasHeader('set-cookie')
  const isWithheld = isPersonal || (cdn && stored.status === 'STALE')
  sendReply(req, res, isWithheld ? withheld(stored.reply, cdn) : stored.reply, stored.status)
  // A session that is being saved holds the response, and has yet to add its cookie.
  if (!res.writableEnded) await once(res, 'close')
  ignoreLateHeaders(res)
  return true
}

export default defineNitroPlugin((nitroApp) => {
  // Only the page renderer calls this hook, so a visit never stores or repeats a server route.
  nitroApp.hooks.hook('render:before', async (context) => {
    const { event } = context
    if (isInternalCall(event)) {
      const scope = currentScope()
      if (scope?.events[0] !== event) return
      scope.isPage = true
      // How Nitro marks a render that it caches. Modules that see it load the visitor's state in the browser.
      event.context.cache ??= { options: {} }
      return
    }
    if (context.response) return
    if (identifyPath(splitQuery(event.node.req.originalUrl ?? '')[0]) === BROKEN_ESCAPE) {
      throw createError({ statusCode: 400, statusMessage: 'Bad Request', message: `The path ${BROKEN_ESCAPE.problem}. Write a percent sign as %25.` })
    }
    if (!state.isReady) await state.starting
    const isAnswered = await answerFromStore(event).catch(error => useSettings().log.error(`A page is rendered live: ${describeError(error)}`))
    if (isAnswered) return void (context.response = { body: '', headers: {} })
    metrics.responses.BYPASS++
    event.node.res.setHeader(CACHE_HEADER, 'BYPASS')
  })

  nitroApp.hooks.hook('error', (error, { event }) => {
    const scope = currentScope()
    if (scope && scope.events[0] === event) scope.error ??= error.message
  })
})
