import { AsyncLocalStorage } from 'node:async_hooks'
import type { H3Event } from 'h3'
import { describeError, quote, withoutKeys } from '../errors'
import type { FetchShare } from './fetch-share'
import { isOutage, noteFetch } from './fetch-watch'
import { payloadOf, type Site, splitQuery, toUrl, tryParseRoute } from './route'
import { maxAgeOf, objectionTo, type RouteRules } from './rules'
import type { Rendered } from './scheduler'
import { declareTags, RenderScope, SCOPE_KEY, scopeHolder } from './scope'
import { findPrivateTrait, replayedHeaders } from './storability'
import { MAX_TAGS_PER_PAGE, splitHeaderList, TAG_HEADER } from './tags'

export interface AppAnswer {
  status: number
  headers: Headers
  body: Buffer
}

export interface RendererParts {
  site: Site
  /** Seconds. */
  timeout: number
  hasPayloads: boolean
  callApp: (url: string, headers: Record<string, string>) => Promise<AppAnswer>
  rulesOfRoute: (route: string) => RouteRules
  rulesOfEvent: (event: H3Event) => RouteRules
  /** Why the route belongs to someone else: a file of the build, or our own API. */
  reservation: (route: string) => string | undefined
  isIgnoredCookie: (name: string) => boolean
}

export const scopes: AsyncLocalStorage<RenderScope> = scopeHolder[SCOPE_KEY] ??= new AsyncLocalStorage()

/** Takes in the headers and statuses of all requests that the render made to the app. The first `own` are not for data. */
export function readEvents(scope: RenderScope, own = 1): void {
  scope.events.forEach(({ method, node: { req, res } }, index) => {
    declareTags(splitHeaderList(res.getHeader(TAG_HEADER)), scope)
    for (const route of splitHeaderList(res.getHeader('x-nitro-prerender'))) {
      // Nuxt's convention escapes the whole path, slashes included.
      scope.discovered.add(/^%2f/i.test(route) ? decodeURIComponent(route) : route)
    }
    const url = req.originalUrl ?? ''
    if (index >= own && !url.includes('/__nuxt_error')) noteFetch(scope, method, url, isOutage(res.statusCode) ? `got status ${res.statusCode}` : undefined)
  })
}

/** Renders routes as no visitor in particular, and judges whether they may be stored. */
export class Renderer {
  constructor(private readonly parts: RendererParts) {}

  /** Why the route cannot be stored, as far as is known without rendering it. */
  objection(route: string, isPage = false): string | undefined {
    return this.parts.reservation(route) ?? objectionTo(route, this.parts.rulesOfRoute(route), isPage)
  }

  async render(route: string, share?: FetchShare): Promise<Rendered> {
    const objection = this.objection(route)
    if (objection) return { kind: 'private', tags: [], error: objection }

    const { timeout } = this.parts
    const scope = new RenderScope(share)
    let timer: NodeJS.Timeout | undefined
    const overdue = new Promise<Rendered>((resolve) => {
      const error = `The render timed out after ${timeout} s. Check its data source, or raise jitPrerender.renderTimeout.`
      timer = setTimeout(resolve, timeout * 1000, { kind: 'failed', tags: [], error })
    })
    try {
      return await Promise.race([overdue, this.renderAndJudge(route, scope).finally(() => scope.release())])
    }
    catch (error) {
      return { kind: 'failed', tags: [], error: `The render failed: ${withoutKeys(describeError(error))}` }
    }
    finally {
      clearTimeout(timer)
    }
  }

  /** A request to the app that carries nothing of any visitor. */
  async request(url: string, scope = new RenderScope()): Promise<AppAnswer> {
    const { host, protocol } = new URL(this.parts.site.origin)
    const headers = { host, 'x-forwarded-proto': protocol.slice(0, -1), 'accept': 'text/html,*/*' }
    return scopes.run(scope, this.parts.callApp, url, headers)
  }

  private async renderAndJudge(route: string, scope: RenderScope): Promise<Rendered> {
    const { site, rulesOfEvent, isIgnoredCookie } = this.parts
    const { status, headers, body } = await this.request(toUrl(route, site), scope)
    const payload = status === 200 && scope.isPage && this.parts.hasPayloads ? await this.payload(route, scope) : undefined
    readEvents(scope)
    const tags = [...scope.tags]
    const refuse = (kind: 'gone' | 'private' | 'failed', error: string): Rendered => ({ kind, tags, error })

    // Whatever went wrong after it, that was for want of a session.
    if (scope.objection && status !== 404 && status !== 410) return refuse('private', scope.objection)
    // Ahead of the status, because a page often turns an outage into a 404 or a redirect.
    const [failure] = scope.failures.values()
    if (failure) return refuse('failed', failure)
    if (tags.length > MAX_TAGS_PER_PAGE) {
      return { kind: 'failed', tags: [], error: `It has ${tags.length} tags, and the limit is ${MAX_TAGS_PER_PAGE}. Use fewer, broader tags.` }
    }
    if (status === 404 || status === 410) return refuse('gone', `It answered ${status}.`)
    if (status >= 300 && status < 400) return refuse('gone', `It answered ${status}, a redirect to ${quote(withoutKeys(headers.get('location') ?? ''))}.`)
    if (status === 401 || status === 403) return refuse('private', `It answered ${status} to an anonymous request. Give the route "isr: false".`)
    if (status !== 200) return refuse('failed', `It answered ${status}${scope.error ? `: ${quote(withoutKeys(scope.error))}` : ''}.`)

    // Nuxt's reading of the rules, unlike Nitro's, follows the router in ignoring case.
    const rules = rulesOfEvent(scope.events[0]!)
    const html = headers.get('content-type')?.startsWith('text/html') ? body.toString('latin1') : ''
    const objection = objectionTo(route, rules, scope.isPage) ?? findPrivateTrait(headers, html, isIgnoredCookie)
    if (objection) return refuse('private', objection)

    const replayed = replayedHeaders(headers)
    // Bytes that the app encoded of its own accord are stored as they came.
    if (headers.has('content-encoding')) replayed['content-encoding'] = headers.get('content-encoding')!
    const discovered = [...scope.discovered].flatMap(found => tryParseRoute(found, site) ?? [])
    return { kind: 'content', tags, discovered, isPage: scope.isPage, content: { body, payload, headers: replayed, maxAge: maxAgeOf(rules) } }
  }

  /** From the page's own render; only where Nuxt's internals were out of reach, from a second. */
  private async payload(route: string, scope: RenderScope): Promise<Buffer | undefined> {
    if (scope.payload !== undefined) return Buffer.from(scope.payload)
    const url = toUrl(payloadOf(route), this.parts.site)
    const { status, headers, body } = await this.request(url, scope)
    const isPayload = status === 200 && headers.get('content-type')?.includes('json') && !splitQuery(route)[1]
    return isPayload ? body : undefined
  }
}
