import { AsyncLocalStorage } from 'node:async_hooks'
import { withoutKeys } from '../core/errors'
import { isDeclared, nameSource } from '../core/recorded-tags'
import { splitQuery } from '../core/route'
import { splitHeaderList, TAG_HEADER } from '../core/tags'
import { declareTags, type RenderScope, SCOPE_KEY, scopeHolder } from './scope'
import { type Finding, isOutage, untilEnded } from './sources/source'
import { countSource } from './sources/traffic'

export const scopes: AsyncLocalStorage<RenderScope> = scopeHolder[SCOPE_KEY] ??= new AsyncLocalStorage()

const describeRequest = (method: string, url: string, problem: string): string =>
  `Its request ${method} ${withoutKeys(splitQuery(url)[0])} ${problem}.`

const REFUSAL_FIX = 'Check its token, or make the request only for visitors who are signed in.'

/** The first `own` are not for data. */
function readEvents(scope: RenderScope, own: number): void {
  scope.events.forEach(({ method, node: { req, res } }, index) => {
    declareTags(splitHeaderList(res.getHeader(TAG_HEADER)), scope)
    for (const route of splitHeaderList(res.getHeader('x-nitro-prerender'))) {
      // Nuxt's convention escapes the whole path, slashes included.
      scope.discovered.add(/^%2f/i.test(route) ? decodeURIComponent(route) : route)
    }
    const url = req.originalUrl ?? ''
    if (index < own || url.includes('/__nuxt_error')) return
    if (isOutage(res.statusCode)) scope.failures.set(`${method} ${url}`, describeRequest(method, url, `got status ${res.statusCode}`))
    else scope.failures.delete(`${method} ${url}`)
  })
}

function readSources(scope: RenderScope): void {
  for (const source of scope.sources) countSource(scope.traffic, source)
  const ended = [...scope.sources].filter(source => source.finding).sort((a, b) => a.turn! - b.turn!)
  for (const [index, { method, url, finding }] of ended.entries()) {
    const { tags, failure, refusal, sent } = finding!
    for (const tag of tags) {
      if (isDeclared(tag)) declareTags(tag, scope)
      else scope.tags.add(tag)
    }
    if (!failure && !refusal) continue
    // A request that never left has no body to know it by.
    const isGood = (other: Finding): boolean => !other.failure && !other.refusal && (!sent || other.sent === sent)
    if (ended.slice(index + 1).some(retry => retry.method === method && retry.url === url && isGood(retry.finding!))) continue
    if (failure) scope.failures.set(`${method} ${url}`, describeRequest(method, url, failure))
    else scope.refusals.set(nameSource(new URL(url)), { ...refusal!, error: `${describeRequest(method, url, refusal!.error)} ${REFUSAL_FIX}` })
  }
}

/** Takes in what came of all requests that a render made: to the app, of which the first `own` are not for data, and to others. */
export async function readRequests(scope: RenderScope, own = 1): Promise<void> {
  await untilEnded(scope.sources)
  // Ahead of the app's own routes, which pass a source's failure on without naming it.
  readSources(scope)
  readEvents(scope, own)
}
