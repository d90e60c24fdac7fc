import type { ServerResponse } from 'node:http'
import type { H3Event } from 'h3'
import { defineNitroPlugin, useRuntimeConfig } from 'nitropack/runtime'
import { drafts, isInDraft } from '../../draft/context'
import { carriesPass } from '../../draft/passes'
import { CACHE_HEADER, isCdnDirective, UNSHARED } from '../../store/replies'
import { aroundRequests } from '../around-requests'
import { beforeHead } from '../before-head'
import { ignoreCacheRule } from '../cache-rule'
import { isInternalCall } from '../internal-call'
import { isPublicFile } from '../public-assets'
import { useSettings } from '../settings'
import { state } from '../state'

const cacheControlOf = (res: ServerResponse): string => String(res.getHeader('cache-control') ?? '')

function withhold(res: ServerResponse, cacheControl: string): void {
  const { cdn } = useSettings()
  res.setHeader('cache-control', cacheControl)
  for (const name of res.getHeaderNames()) {
    if (isCdnDirective(name, cdn)) res.removeHeader(name)
  }
  for (const [name, value] of Object.entries(cdn?.uncachedHeaders ?? {})) res.setHeader(name, value)
}

/** Fastly ignores `no-cache`, and keeps such a response for its fallback TTL. */
const allowsSharing = (cacheControl: string): boolean => /\b(?:public|max-age|s-maxage)\b/.test(cacheControl) && !/\bno-cache\b/.test(cacheControl)

/** Left alone are stored pages, public files, and server routes that chose their own caching. */
function withholdLive(res: ServerResponse, url: string): void {
  const cacheControl = cacheControlOf(res)
  if (/\bprivate\b/.test(cacheControl)) withhold(res, cacheControl)
  else if (/\bno-store\b/.test(cacheControl)) withhold(res, `private, ${cacheControl}`)
  else if (res.getHeader(CACHE_HEADER) === 'BYPASS' || !(cacheControl ? allowsSharing(cacheControl) : isPublicFile(url))) withhold(res, UNSHARED)
}

function withholdDraft(res: ServerResponse): void {
  withhold(res, 'private, no-store')
  res.setHeader('x-robots-tag', 'noindex')
}

function asDraft(event: H3Event, handle: (event: H3Event) => Promise<unknown>): Promise<unknown> {
  event.context.jitDraft = true
  ignoreCacheRule(event)
  return drafts.run(event, handle, event)
}

/** Marks editors' requests as drafts, and keeps those and all live responses out of shared caches. */
export default defineNitroPlugin((nitroApp) => {
  if (import.meta.prerender) return
  const { cdn, site } = useSettings()
  const buildAssets = site.base + useRuntimeConfig().app.buildAssetsDir
  aroundRequests(nitroApp, (event, handle) => {
    const { req, res } = event.node
    if (isInternalCall(event)) {
      if (isInDraft()) return asDraft(event, handle)
    }
    else if (carriesPass(req.headers.cookie, state.token) && !event.path.startsWith(buildAssets)) {
      beforeHead(res, withholdDraft)
      return asDraft(event, handle)
    }
    else if (cdn) {
      const url = event.path
      beforeHead(res, () => withholdLive(res, url))
    }
    return handle(event)
  })
})
