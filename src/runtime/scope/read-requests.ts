import { setImmediate as nextTurn } from 'node:timers/promises'
import type { H3Event } from 'h3'
import { type Reason, REASONS } from '../model/reasons'
import { isDeclared, nameSource } from '../model/recorded-tags'
import { splitQuery } from '../model/route'
import { splitHeaderList, TAG_HEADER } from '../model/tags'
import { fieldErrorTag } from '../sources/answer-tags'
import { type FieldError, isOutage, type SourceResult, untilEnded } from '../sources/source'
import { countSource } from '../sources/traffic'
import { quote, withoutKeys } from '../utils/errors'
import { hasKeptAnswer, isGraphqlCall, readOwnErrors } from './own-answers'
import { declareTags, type RenderScope } from './scope'

const reasonFor = (method: string, url: string, problem: string, isRateLimited?: boolean): Reason =>
  REASONS.failedRequest(method, withoutKeys(splitQuery(url)[0]), problem, isRateLimited)

const REFUSAL_FIX = 'Check its token, or make the request only for visitors who are signed in.'

function noteFieldErrors(scope: RenderScope, method: string, url: string, errors: FieldError[]): void {
  for (const { field, isForbidden } of errors) {
    const tag = fieldErrorTag(splitQuery(url)[0], field)
    const { error } = reasonFor(method, url, `got an error${field && ` for ${quote(field)}`} that the page's copy was rendered without`)
    scope.tags.add(tag)
    scope.refusals.set(tag, { error, tag, isSuspect: false, mayPass: !isForbidden })
  }
}

/** Takes in what came of a request for data to one of the app's own routes. */
function readCall(scope: RenderScope, event: H3Event, url: string): void {
  const { method, node: { res: { statusCode } } } = event
  const request = `${method} ${url}`
  // A refusal by the app itself, in a status or in a body, is its answer to an anonymous visitor.
  const report = statusCode === 401 || statusCode === 403 ? undefined : readOwnErrors(event)
  noteFieldErrors(scope, method, url, report?.fieldErrors?.filter(error => !error.isForbidden) ?? [])
  // The other calls of a batch may have failed only because its entry is gone, so then the page's own status decides.
  const reported = report?.failure && (report.isMissing ? 'got status 500' : report.failure)
  const problem = reported ?? (isOutage(statusCode) && !report?.isMissing ? `got status ${statusCode}` : undefined)
  // All queries are posted to one URL, so a later one that succeeds need not be a retry.
  const isQuery = method === 'POST' && (!!report || isGraphqlCall(event))
  if (!problem) return void scope.failures.delete(request)
  const mayMeanNotFound = reported ? report!.isMissing : statusCode >= 500
  const failure = { ...reasonFor(method, url, problem, reported ? report!.isRateLimited : statusCode === 429), isOutage: !mayMeanNotFound }
  scope.failures.set(isQuery ? `${request} ${problem}` : request, failure)
}

/** The first `own` are not for data. */
function readEvents(scope: RenderScope, own: number): void {
  scope.events.forEach((event, index) => {
    const { req, res } = event.node
    declareTags(splitHeaderList(res.getHeader(TAG_HEADER)), scope)
    for (const route of splitHeaderList(res.getHeader('x-nitro-prerender'))) {
      // Nuxt's convention escapes the whole path, slashes included.
      scope.discovered.add(/^%2f/i.test(route) ? decodeURIComponent(route) : route)
    }
    const url = req.originalUrl ?? ''
    if (index >= own && !url.includes('/__nuxt_error')) readCall(scope, event, url)
  })
}

function readSources(scope: RenderScope): void {
  for (const source of scope.sources) countSource(scope.traffic, source)
  const ended = [...scope.sources].filter(source => source.result).sort((a, b) => a.endOrder! - b.endOrder!)
  for (const [index, { method, url, result: finding }] of ended.entries()) {
    const { tags, failure, isRateLimited, refusal, fieldErrors = [], sent } = finding!
    for (const tag of tags) {
      if (isDeclared(tag)) declareTags(tag, scope)
      else scope.tags.add(tag)
    }
    noteFieldErrors(scope, method, url, fieldErrors)
    if (!failure && !refusal) continue
    // A request that never left has no body to know it by.
    const isGood = (other: SourceResult): boolean => !other.failure && !other.refusal && (!sent || other.sent === sent)
    if (ended.slice(index + 1).some(retry => retry.method === method && retry.url === url && isGood(retry.result!))) continue
    if (failure) scope.failures.set(`${method} ${url}`, { ...reasonFor(method, url, failure, isRateLimited), isOutage: true })
    else scope.refusals.set(nameSource(new URL(url)), { ...refusal!, error: `${reasonFor(method, url, refusal!.error).error} ${REFUSAL_FIX}` })
  }
}

/** Tagged data hands on only its first failure, so that must be the one that says most. */
function rankFailures({ failures, sources }: RenderScope): void {
  const unsure = [...failures].filter(([, failure]) => !failure.isOutage)
  // The app may have failed because it stopped waiting for this one.
  const open = unsure.length && [...sources].find(source => !source.result)
  if (open) failures.set(`${open.method} ${open.url}`, { ...reasonFor(open.method, open.url, 'got no answer'), isOutage: true })
  for (const [key, failure] of unsure) {
    failures.delete(key)
    failures.set(key, failure)
  }
}

/** Takes in what came of all requests that a render made: to the app, of which the first `own` are not for data, and to others. */
export async function readRequests(scope: RenderScope, own = 1): Promise<void> {
  await untilEnded(scope.sources)
  // The copy of a streamed answer may be a step behind the app's.
  if (scope.events.some(hasKeptAnswer)) await nextTurn()
  // Ahead of the app's own routes, which pass a source's failure on without naming it.
  readSources(scope)
  readEvents(scope, own)
  rankFailures(scope)
}
