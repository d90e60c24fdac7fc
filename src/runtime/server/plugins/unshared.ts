import type { H3Event } from 'h3'
import { defineNitroPlugin, useRuntimeConfig } from 'nitropack/runtime'
import { drafts, isInDraft } from '../../draft/context'
import { carriesPass } from '../../draft/passes'
import { host } from '../../host/index'
import { beforeHead } from '../../patches/response'
import { keepDraftPrivate, keepLivePrivate } from '../private'
import { useSettings } from '../settings'
import { state } from '../state'

function asDraft(event: H3Event, handle: (event: H3Event) => Promise<unknown>): Promise<unknown> {
  event.context.jitDraft = true
  host.ignoreCacheRule(event)
  return drafts.run(event, handle, event)
}

/**
 * Flags requests that have a valid draft cookie as drafts, and keeps their responses out of shared caches. If a CDN is configured, also
 * keeps live responses out of it.
 */
export default defineNitroPlugin(() => {
  if (import.meta.prerender) return
  const { cdn, site } = useSettings()
  const buildAssets = site.base + useRuntimeConfig().app.buildAssetsDir
  host.aroundRequests((event, handle) => {
    if (host.isInternalCall(event)) {
      if (isInDraft()) return asDraft(event, handle)
    }
    else if (carriesPass(event.node.req.headers.cookie, state.token) && !event.path.startsWith(buildAssets)) {
      beforeHead(host.rawResponseOf(event), keepDraftPrivate)
      return asDraft(event, handle)
    }
    else if (cdn) {
      const url = event.path
      beforeHead(host.rawResponseOf(event), res => keepLivePrivate(res, url))
    }
    return handle(event)
  })
})
