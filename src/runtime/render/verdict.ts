import type { H3Event } from 'h3'
import type { Conditions } from '../model/conditions'
import type { Content } from '../model/page'
import { type Reason, reasonOf, REASONS } from '../model/reasons'
import { isDeclared, isLearned } from '../model/recorded-tags'
import { type Site, tryParseRoute } from '../model/route'
import { MAX_TAGS_PER_PAGE } from '../model/tags'
import type { CopyAddress } from '../model/variants'
import { conditionsOf } from '../reads/conditions'
import type { VisitorPolicy } from '../reads/options'
import { Reads } from '../reads/reads'
import { declareExpiry, type RenderScope } from '../scope/scope'
import { quote, withoutKeys } from '../utils/errors'
import { withoutNonce } from './nonce'
import { type AppAnswer, isGone, type Refusal, type Rendered } from './rendered'
import { maxAgeOf, type RouteRules, whyRulesKeepLive } from './route-rules'
import { findPrivateTrait, replayedCookies, replayedHeaders, whyTooLarge } from './storability'
import { toUnstoredAnswer } from './unstored-answer'

export interface VerdictDeps {
  site: Site
  policy: VisitorPolicy
  /** MB. */
  maxPageSize: number
  /** Whether the app has no `isr` rule of its own. */
  hasDefaultRule: boolean
  rulesOfEvent: (event: H3Event) => RouteRules
  /** Why the route belongs to someone else: a file of the build, or our own API. */
  reservation: (route: string) => string | undefined
}

interface FinishedRender {
  address: CopyAddress
  answer: AppAnswer
  payload?: Buffer
  scope: RenderScope
  spelling: Pick<Conditions, 'slash' | 'onlySpelling'>
}

const toReason = (reason: Reason | string): Reason => typeof reason === 'string' ? { error: reason } : reasonOf(reason)
const live = (reason: Reason | string): Refusal => ({ kind: 'private', ...toReason(reason) })
const failed = (reason: Reason | string): Refusal => ({ kind: 'failed', ...toReason(reason) })
const gone = (reason: Reason): Refusal => ({ kind: 'gone', ...reason })

function refusalByOutcome({ status, headers }: AppAnswer, scope: RenderScope): Refusal | undefined {
  // Whatever went wrong after it, that was for want of a session.
  if (scope.liveReason && !isGone(status)) return live(scope.liveReason)
  // Ahead of the status, because a page often turns an outage into a 404 or a redirect.
  const outage = [...scope.failures.values()].find(failure => failure.isOutage)
  if (outage) return failed(outage)
  // Ahead of the other failures, because a route often turns "not found" into a 500.
  if (isGone(status)) return gone(REASONS.notFound(status))
  // Of a handler's failure only a status is known, so a request's says more.
  const [, failure] = [...scope.failures].find(([key]) => !key.startsWith('data ')) ?? [...scope.failures][0] ?? []
  if (failure) return failed(failure)
  if (status === 500 && scope.missingKeys.size) return gone(REASONS.missingData())
  if (status >= 300 && status < 400) return gone(REASONS.redirect(status, withoutKeys(headers.get('location') ?? '')))
  if (status === 401 || status === 403) return live(`It answered ${status} to an anonymous request. Give the route "isr: false".`)
  if (status === 429) return failed('It answered 429. Have the rate limit pass requests without an address, which are the app\'s own.')
  if (status !== 200) return failed(`It answered ${status}${scope.error ? `: ${quote(withoutKeys(scope.error))}` : ''}.`)
}

/** Whether a render may be stored, and for whom. */
export function judge(render: FinishedRender, deps: VerdictDeps): Rendered {
  const { address, answer: { headers, body }, payload, scope } = render
  const { site, policy, rulesOfEvent, reservation } = deps
  const tags = [...scope.tags]
  const declared = tags.filter(isDeclared)
  const refusals = [...scope.refusals]
  if (declared.length > MAX_TAGS_PER_PAGE) {
    return { kind: 'failed', tags: [], error: `It has ${declared.length} tags, and the limit is ${MAX_TAGS_PER_PAGE}. Use fewer, broader tags.` }
  }
  const read = conditionsOf(scope.reads ?? new Reads(), headers, address.variant, policy)
  const conditions: Conditions = { ...read.conditions, ...render.spelling }
  if (site.origins.length && !site.isBuilt(address.page)) conditions.origin = true
  // Another variant of a page that exists may be storable, and the conditions lead there.
  const exists = !isGone(render.answer.status)
  const refuse = (refusal: Refusal): Rendered => ({ ...refusal, tags, refusals, ...exists && refusal.kind !== 'failed' && { conditions } })
  const refusal = refusalByOutcome(render.answer, scope)
  if (refusal) {
    const location = (refusal.kind === 'gone' && exists && headers.get('location')) || undefined
    const answer = refusal.kind === 'private' ? undefined : toUnstoredAnswer(render.answer, scope, address.variant, policy)
    return { ...refuse(refusal), ...location && { location }, ...answer && { answer } }
  }
  const excess = whyTooLarge(body, payload, deps.maxPageSize)
  if (excess) return refuse(live(excess))
  const expires = new Date(headers.get('expires') ?? '')
  if (expires.getTime()) declareExpiry(expires, scope)
  const { expiresAt } = scope
  if (expiresAt && expiresAt <= Date.now()) return refuse(live('It expired before its render ended. Give useCacheExpiry a later time.'))

  const event = scope.events[0]!
  // Nuxt's reading of the rules, unlike Nitro's, follows the router in ignoring case.
  const rules = rulesOfEvent(event)
  const isEncoded = headers.has('content-encoding')
  const html = headers.get('content-type')?.startsWith('text/html') ? body.toString('latin1') : ''
  // nuxt-security's. Of any other nonce we cannot know where the app has put it.
  const nonce: string | undefined = isEncoded ? undefined : event.context.security?.nonce
  const liveReason = whyRulesKeepLive(address.page, rules, scope.isPage)
    ?? read.liveReason
    ?? findPrivateTrait(headers, html, policy.isIgnoredCookie, nonce)
  if (liveReason) return refuse(live(liveReason))

  // All who get this copy had the same value of such a cookie, so their own render would have set the same.
  const setCookies = replayedCookies(headers, name => !!conditions.varyCookies?.includes(name))
  if (setCookies.length) conditions.setCookies = setCookies
  const content: Content = { body, payload, expiresAt, headers: replayedHeaders(headers), maxAge: maxAgeOf(rules) }
  if (Object.keys(conditions).length) content.conditions = conditions
  // Bytes that the app encoded of its own accord are stored as they came.
  if (isEncoded) content.headers['content-encoding'] = headers.get('content-encoding')!
  const discovered = [...scope.discovered].flatMap(found => tryParseRoute(found, site) ?? []).filter(found => !reservation(found))
  const isUntagged = deps.hasDefaultRule && rules.isr === true && !declared.length && !tags.some(isLearned)
  const { isPage } = scope
  return { kind: 'content', tags, refusals, discovered, isPage, isUntagged, content: nonce ? withoutNonce(content, nonce) : content }
}
