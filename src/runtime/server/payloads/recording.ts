import { getRequestHeaders, type H3Event } from 'h3'
import { identifyRequest, withoutBase } from '../../core/route'
import { RUNTIME_CONFIG } from '../../render/reads/context'
import { quietly, unobserved } from '../../render/reads/quiet'
import { Reads } from '../../render/reads/reads'
import { RequestWatch } from '../../render/reads/request-watch'
import { currentScope, type RenderScope } from '../../render/scope'
import { installTaps } from '../../render/taps'
import { host } from '../host/index'
import type { Handle } from '../host/types'
import { useSettings } from '../settings'
import { type FetchContext, RecordedResponses } from './responses'

const watches = new WeakMap<H3Event, RequestWatch>()

const responsesOf = (scope?: RenderScope): RecordedResponses | undefined => scope?.events[0]?.context.jitResponses

/** Whether a call read anything that may differ between the visitors who get the page's copy. */
function dependsOnVisitor(call: Reads, page: Reads): boolean {
  const { isVaryCookie, isIgnoredCookie, isIgnoredHeader } = useSettings().policy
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
async function judgeCall(event: H3Event, handle: Handle, page: Reads | undefined, responses: RecordedResponses): Promise<unknown> {
  const { path } = event
  const { watch } = quietly(() => event.node.req.headers.cookie)
  if (!page || watch) {
    // If the call got all headers of the page's request, its reads are among the page's. If it got some, the others go unseen.
    responses.noteCall(path, !watch?.narrow())
    return handle(event)
  }
  const reads = new Reads()
  watches.set(event, new RequestWatch(reads, event, host.watching))
  try {
    return await handle(event)
  }
  finally {
    reads.finish()
    responses.noteCall(path, !dependsOnVisitor(reads, page))
  }
}

/** The browser takes the data of a page that the build prerendered as it is, without the module too. */
function isBuilt({ path }: H3Event): boolean {
  const { site } = useSettings()
  const url = withoutBase(path, site)
  const target = url === undefined ? undefined : identifyRequest(url, site)
  return !!target && site.isBuilt(target.route)
}

/** Leaves the `RecordedResponses` of each stored render in its `event.context.jitResponses`, for the payload. */
export function recordResponses(): void {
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
    if (responses) return judgeCall(event, handle, scope.reads, responses)
    if (!scope.events.length && !isBuilt(event)) {
      event.context.jitResponses = new RecordedResponses(unobserved(() => ({ ...getRequestHeaders(event) })))
    }
    return handle(event)
  })
  host.afterMiddleware(event => void watches.get(event)?.enterRoute())
}
