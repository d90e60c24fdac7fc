import { noteOutgoing, withoutMarkers } from '../reads/reads'
import { isWatched } from '../reads/views'
import { scopes } from '../scope/async-context'
import { currentScope, RenderScope } from '../scope/scope'
import { type Fetched, shareKeyOf } from '../sources/fetch-share'
import { endSource, type Source } from '../sources/source'
import type { SourceReader } from '../sources/types'
import { describeError, withoutKeys } from '../utils/errors'
import { describeFetch, type FetchInput, screenFetch } from '../writes/fetch'
import { currentSender, type Sender, senders } from '../writes/guard'
import type { RequestRules } from '../writes/rules'

/** Lets each CMS change a request, as to drop a version that its client has pinned. */
function prepare(input: FetchInput, init: RequestInit | undefined, readers: SourceReader[]): [FetchInput, RequestInit?] {
  const isRequest = input instanceof Request
  const given = init?.headers ?? (isRequest && (readers.length || isWatched(input.headers)) ? input.headers : undefined)
  const headers = given ? noteOutgoing(given) : undefined
  const href = isRequest ? input.url : String(input)
  if (!readers.length || !URL.canParse(href)) return [input, headers ? { ...init, headers } : init]

  const request = { url: new URL(href), headers: headers ?? new Headers() }
  const before = request.url.href
  for (const reader of readers) reader.prepareRequest!(request)
  const target = request.url.href === before ? input : isRequest ? new Request(request.url, input) : request.url.href
  return [target, { ...init, headers: request.headers }]
}

/** The transports see what goes over the network. This sees to the rest: sharing, and requests that never leave. */
export function wrapFetch(readers: SourceReader[], rules: RequestRules): void {
  const original = globalThis.fetch

  async function fetchFor(scope: RenderScope, given: FetchInput, givenInit?: RequestInit): Promise<Response> {
    const [input, init] = prepare(given, givenInit, readers)
    async function sendShared(): Promise<Fetched> {
      const own = new RenderScope()
      const response = await scopes.run(own, original, input, init).finally(() => own.sources.forEach(source => scope.sources.add(source)))
      return { response, sources: [...own.sources] }
    }
    try {
      const key = scope.share && shareKeyOf(input, init)
      if (!key) return await original(input, init)
      // If the app stops waiting for it, the render must end with a source that is still open.
      const pending: Source = { ...describeFetch(input, init), isCounted: true }
      scope.sources.add(pending)
      const { response, sources } = await scope.share!.fetch(key, sendShared, init?.signal).finally(() => scope.sources.delete(pending))
      for (const source of sources) scope.sources.add(source)
      return response
    }
    catch (error) {
      const source = describeFetch(input, init)
      const cause = (error as { cause?: { code?: string } }).cause?.code ?? withoutKeys(describeError(error).replaceAll(source.url, ''))
      scope.sources.add(endSource(source, { tags: [], failure: `failed: ${cause}` }))
      throw error
    }
  }

  function send(input: FetchInput, init: RequestInit | undefined): Promise<Response> {
    const scope = currentScope()
    return scope ? fetchFor(scope, input, init) : original(input, init)
  }

  async function sendUnlessWrite(sender: Sender, input: FetchInput, init: RequestInit | undefined): Promise<Response> {
    // Without a sender, the transport does not screen it a second time.
    return await screenFetch(sender, input, init) ?? senders.run(undefined, send, input, init)
  }

  globalThis.fetch = function fetch(input, init) {
    const sender = currentSender()
    if (!sender && !currentScope()) return original(input, init)
    const { method, url } = describeFetch(input, init)
    if (rules.isIgnored(method, url)) return original(input, init?.headers ? { ...init, headers: withoutMarkers(init.headers) } : init)
    return sender && !rules.isHarmless(method, url) ? sendUnlessWrite(sender, input, init) : send(input, init)
  }
}
