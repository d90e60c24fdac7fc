import { getRequestHeaders, type H3Event } from 'h3'
import { host } from '../host/index'
import { identifyRequest, type Site, withoutBase } from '../model/route'
import type { Handle } from '../patches/nitro-types'
import { RUNTIME_CONFIG } from '../reads/context'
import type { VisitorPolicy } from '../reads/options'
import { quietly, unobserved } from '../reads/quiet'
import { Reads } from '../reads/reads'
import { RequestWatch } from '../reads/request-watch'
import { currentScope, markPersonal, type RenderScope } from '../scope/scope'
import { installTaps } from '../utils/taps'
import { type FetchContext, RecordedResponses } from './responses'

const watches = new WeakMap<H3Event, RequestWatch>()

const responsesOf = (scope?: RenderScope): RecordedResponses | undefined => scope?.events[0]?.context.jitResponses

/** Whether a call read anything that may differ between the visitors who get the page's copy. */
function dependsOnVisitor(call: Reads, page: Reads, policy: VisitorPolicy): boolean {
  const { isVaryCookie, isIgnoredCookie, isIgnoredHeader } = policy
  // Nobody who has a cookie or a login that the page has read gets its copy.
  const mayCookieDiffer = (name: string): boolean => isVaryCookie(name) || !(isIgnoredCookie(name) || page.cookies.has(name))
  const mayHeaderDiffer = (name: string): boolean =>
    name === 'authorization' ? !page.page.has(name) : name !== 'host' && !isIgnoredHeader(name)
  const usesContext = [...call.context.keys()].some(key => key !== RUNTIME_CONFIG)
  return [...call.cookies].some(mayCookieDiffer) || [...call.page, ...usesContext ? call.middleware : []].some(mayHeaderDiffer)
}

/**
 * On the server a plain `$fetch` sends nothing of the visitor, so what its route reads does not concern the page.
 * In the browser the same call has their cookies and headers, and so may get another answer.
 */
async function judgeCall(
  event: H3Event,
  handle: Handle,
  page: Reads | undefined,
  responses: RecordedResponses,
  policy: VisitorPolicy,
): Promise<unknown> {
  const { path } = event
  const { watch } = quietly(() => event.node.req.headers.cookie)
  if (!page || watch) {
    // If the call got all headers of the page's request, its reads are among the page's. If it got some, the others go unseen.
    responses.noteCall(path, !watch?.narrow())
    return handle(event)
  }
  const reads = new Reads(markPersonal)
  watches.set(event, new RequestWatch(reads, event, host.watching))
  try {
    return await handle(event)
  }
  finally {
    reads.finish()
    responses.noteCall(path, !dependsOnVisitor(reads, page, policy))
  }
}

/** The browser takes the data of a page that the build prerendered as it is, without the module too. */
function isBuilt({ path }: H3Event, site: Site): boolean {
  const url = withoutBase(path, site)
  const target = url === undefined ? undefined : identifyRequest(url, site)
  return !!target && site.isBuilt(target.route)
}

/** Leaves the `RecordedResponses` of each stored render in its `event.context.jitResponses`, for the payload. */
export function recordResponses(site: Site, policy: VisitorPolicy): void {
  installTaps({
    fetchOptions(original) {
      const options: { onResponse?: unknown } = original()
      const responses = responsesOf(currentScope())
      // Ahead of the app's hooks, which run again in the browser.
      if (responses) options.onResponse = [(context: FetchContext) => responses.record(context), options.onResponse ?? []].flat()
      return options
    },
  })

  host.aroundRequests((event, handle) => {
    const scope = host.isInternalCall(event) ? currentScope() : undefined
    if (!scope) return handle(event)
    const responses = responsesOf(scope)
    if (responses) return judgeCall(event, handle, scope.reads, responses, policy)
    if (!scope.events.length && !isBuilt(event, site)) {
      event.context.jitResponses = new RecordedResponses(unobserved(() => ({ ...getRequestHeaders(event) })))
    }
    return handle(event)
  })
  host.afterMiddleware(event => void watches.get(event)?.enterRoute())
}
