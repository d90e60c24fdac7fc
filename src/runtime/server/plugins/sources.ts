import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import { watchSources } from '../../patches/outgoing-requests'
import { currentScope } from '../../scope/scope'
import { bypassNitroCache } from '../../tagged/nitro-cache'
import { installTaps, type Tap } from '../../utils/taps'
import { useSettings } from '../settings'

/**
 * Gives each Prismic request of a stored render its own abort signal. Prismic's client merges identical requests in flight unless their
 * signals differ. A render whose request was merged with another render's would not record it as a source.
 */
const prismicRequest: Tap = (original, args) => {
  const init = args[1] as RequestInit | undefined
  if (currentScope() && !init?.signal) args[1] = { ...init, signal: new AbortController().signal } as never
  return original()
}

/** Records the outside requests (sources) that a stored render makes. */
export default defineNitroPlugin(() => {
  const { options: { autoTags }, webhooks, log, events, requestRules } = useSettings()
  const senders = autoTags ? webhooks.filter(({ sender }) => sender.readSource || sender.prepareRequest) : []
  watchSources({
    readers: new Map(senders.map(({ provider, sender }) => [provider, sender])),
    learnsTags: autoTags,
    logProblem: message => events.isNews(message) ? log.error(message) : undefined,
  }, requestRules)
  installTaps({ cachedFunction: bypassNitroCache(host.cache.transformed), prismicRequest })
})
