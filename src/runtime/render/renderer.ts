import { AsyncLocalStorage } from 'node:async_hooks'
import { WRITE } from '../model/conditions'
import { type Reason, reasonOf, REASONS } from '../model/reasons'
import { SENDS_WRITES } from '../model/recorded-tags'
import { identifyRequest, payloadOf, splitQuery, toUrl, withoutBase } from '../model/route'
import { type CopyAddress, splitRoute } from '../model/variants'
import { Reads } from '../reads/reads'
import { scopes } from '../scope/async-context'
import { readRequests } from '../scope/read-requests'
import { markPersonal, RenderScope } from '../scope/scope'
import type { FetchShare } from '../sources/fetch-share'
import { describeError, withoutKeys } from '../utils/errors'
import { takeTurn } from '../utils/turns'
import { WriteGuard } from '../writes/guard'
import type { RequestRules } from '../writes/rules'
import { type AppAnswer, locationOf, type Rendered } from './rendered'
import { isObsolete, requestHeadersOf } from './request'
import { type RouteRules, whyRulesKeepLive } from './route-rules'
import { whyTooLarge } from './storability'
import { judge, type VerdictDeps } from './verdict'

export interface RendererDeps extends VerdictDeps {
  requestRules: RequestRules
  /** Seconds. */
  timeout: number
  hasPayloads: boolean
  /** Whether the site's links end in a slash. */
  prefersSlash: boolean
  callApp: (url: string, headers: Record<string, string>) => Promise<AppAnswer>
  rulesOfRoute: (route: string) => RouteRules
  /** The name of a parameter of the page's route that may be a one-time secret. */
  findSecret: (page: string) => string | undefined
}

/** Taken before any request. An app may keep its user in an async context, which a render must not inherit from whoever asked for it. */
const inNobodysContext = AsyncLocalStorage.snapshot()

/** A client may retry a stopped write for many seconds, and a visitor waits for the verdict. */
const AFTER_STOP_MS = 500

/**
 * What else went wrong may have followed from the error that the app got for its write. Only a source's failure cannot have.
 * The write may even be the report of that outage, which must not cost the page its last good copy.
 */
function verdictOnWrite(reason: Reason, { sources, failures, tags, traffic }: RenderScope): Rendered {
  const outage = [...sources].map(({ method, url }) => failures.get(`${method} ${url}`)).find(Boolean)
  return { kind: outage ? 'failed' : 'private', ...reasonOf(outage ?? reason), tags: [...tags], traffic }
}

/** Renders routes as no visitor in particular. */
export class Renderer {
  constructor(private readonly deps: RendererDeps) {}

  /** Why the page cannot be stored, as far as is known without rendering it. */
  whyLive(page: string, isPage = false): Reason | undefined {
    const { reservation, rulesOfRoute, findSecret } = this.deps
    const [reserved, secret] = [reservation(page), findSecret(page)]
    if (reserved) return { error: reserved }
    return whyRulesKeepLive(page, rulesOfRoute(page), isPage) ?? (secret ? REASONS.secretRoute(secret) : undefined)
  }

  /** Its writes are stopped, unless it `sendsWrites` or the build prerendered it. */
  async render(route: string, share?: FetchShare, sendsWrites = false): Promise<Rendered> {
    const { site, policy, timeout, requestRules } = this.deps
    const address = splitRoute(route)
    const liveReason = this.whyLive(address.page)
    if (liveReason) return { kind: 'private', tags: [], ...liveReason }
    if (isObsolete(address, site, policy)) return { kind: 'gone', tags: [], ...REASONS.obsolete() }

    await takeTurn()
    const scopesUsed: RenderScope[] = []
    const timers: NodeJS.Timeout[] = []
    let giveUp!: (verdict: Rendered | Promise<Rendered>) => void
    const givenUp = new Promise<Rendered>(resolve => giveUp = resolve)
    timers.push(setTimeout(giveUp, timeout * 1000, { kind: 'failed', tags: [], ...REASONS.timedOut(timeout) }))

    const isWatched = policy.watchReads && !site.isBuilt(address.page)
    function newScope(): RenderScope {
      const scope = new RenderScope(share, isWatched ? new Reads(markPersonal) : undefined)
      scopesUsed.push(scope)
      return scope
    }
    function newGuard(scope: RenderScope): WriteGuard {
      const guard = new WriteGuard(requestRules, scope, sendsWrites || site.isBuilt(address.page))
      const judgeNow = (): void => giveUp(readRequests(scope).then(() => verdictOnWrite(guard.stopped!, scope)))
      guard.onStop = () => timers.push(setTimeout(judgeNow, AFTER_STOP_MS))
      return guard
    }

    const rendering = this.renderOwnSpelling(address, newScope, newGuard)
    try {
      return await Promise.race([givenUp, rendering])
    }
    catch (error) {
      return { kind: 'failed', tags: [], error: `The render failed: ${withoutKeys(describeError(error))}` }
    }
    finally {
      timers.forEach(clearTimeout)
      const release = (): void => scopesUsed.forEach(scope => scope.release())
      // Until it has ended, what such a render computes must stay out of the caches that visitors use.
      if (scopesUsed.some(scope => scope.hasStoppedWrite)) rendering.then(release, release)
      else release()
    }
  }

  /** A request to the app that carries nothing of any visitor. Only a `guard` keeps it from writing. */
  request(
    url: string,
    address: Omit<CopyAddress, 'page'> = { variant: {} },
    scope = new RenderScope(),
    guard?: WriteGuard,
  ): Promise<AppAnswer> {
    const { callApp, site } = this.deps
    const call = (): Promise<AppAnswer> => scopes.run(scope, callApp, url, requestHeadersOf(address, site))
    return inNobodysContext(() => guard ? guard.run(call) : call())
  }

  /** The site's own spelling is the one that its links have, unless that redirects to the other. */
  private async renderOwnSpelling(
    address: CopyAddress,
    newScope: () => RenderScope,
    newGuard: (scope: RenderScope) => WriteGuard,
  ): Promise<Rendered> {
    const { site, prefersSlash } = this.deps
    const { page, variant } = address
    let scope = newScope()
    const guards: WriteGuard[] = []
    const request = (url: string): Promise<AppAnswer> => this.request(url, address, scope, guards[guards.length] = newGuard(scope))

    const hasChoice = !!scope.reads && splitQuery(page)[0] !== '/'
    let slash = hasChoice && (variant.slash ? variant.slash === 'yes' : prefersSlash)
    let answer = await request(toUrl(page, site, slash))
    const onlySpelling = hasChoice && !variant.slash && this.redirectsTo(answer, address, !slash)
    if (onlySpelling) {
      slash = !slash
      scope = newScope()
      answer = await request(toUrl(page, site, slash))
    }
    const { hasPayloads, maxPageSize } = this.deps
    const hasPayload = answer.status === 200 && scope.isPage && hasPayloads && !whyTooLarge(answer.body, undefined, maxPageSize)
    const payload = hasPayload ? await this.payload(page, scope, request) : undefined
    await readRequests(scope)
    scope.reads?.finish()

    const stopped = guards.find(guard => guard.stopped)?.stopped
    if (stopped) return verdictOnWrite(stopped, scope)
    if (guards.some(guard => guard.hasSent)) scope.tags.add(SENDS_WRITES)
    // Without the module, no middleware runs for a page of the build.
    if (guards.some(guard => guard.hasWritingMiddleware) && answer.status === 200 && !site.isBuilt(page)) {
      (scope.reads ??= new Reads()).middleware.add(WRITE)
    }
    const spelling = { ...slash && { slash }, ...onlySpelling && { onlySpelling } }
    return { ...judge({ address, answer, payload, scope, spelling }, this.deps), traffic: scope.traffic }
  }

  private redirectsTo(answer: AppAnswer, { page, origin }: CopyAddress, slash: boolean): boolean {
    const { site } = this.deps
    const from = (origin ?? site.origin) + toUrl(page, site, !slash)
    const location = locationOf(answer)
    const to = location && URL.canParse(location, from) ? new URL(location, from) : undefined
    const url = to?.host === new URL(from).host ? withoutBase(to.pathname + to.search, site) : undefined
    const target = url === undefined ? undefined : identifyRequest(url, site)
    return target?.route === page && target.slash === slash
  }

  /** From the page's own render; only where Nuxt's internals were out of reach, from a second. */
  private async payload(page: string, scope: RenderScope, request: (url: string) => Promise<AppAnswer>): Promise<Buffer | undefined> {
    if (scope.payload !== undefined) return Buffer.from(scope.payload)
    if (scope.statefulKeys.size || splitQuery(page)[1]) return
    const { status, headers, body } = await request(toUrl(payloadOf(page), this.deps.site))
    return status === 200 && headers.get('content-type')?.includes('json') ? body : undefined
  }
}
