import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import { watchSources } from '../../patches/outgoing-requests'
import { currentScope } from '../../scope/scope'
import { passNitrosCache } from '../../tagged/nitro-cache'
import { installTaps, type Tap } from '../../utils/taps'
import { useSettings } from '../settings'

/** Prismic's client joins a request that another render has under way, unseen, unless their signals differ. */
const prismicRequest: Tap = (original, args) => {
  const init = args[1] as RequestInit | undefined
  if (currentScope() && !init?.signal) args[1] = { ...init, signal: new AbortController().signal } as never
  return original()
}

/** Notes what a stored render fetches. */
export default defineNitroPlugin(() => {
  const { options: { autoTags }, webhooks, log, events, requestRules } = useSettings()
  const senders = autoTags ? webhooks.filter(({ sender }) => sender.readSource || sender.prepareRequest) : []
  watchSources({
    readers: new Map(senders.map(({ provider, sender }) => [provider, sender])),
    learnsTags: autoTags,
    complain: message => events.isNews(message) ? log.error(message) : undefined,
  }, requestRules)
  installTaps({ cachedFunction: passNitrosCache(host.cache.transformed), prismicRequest })
})
