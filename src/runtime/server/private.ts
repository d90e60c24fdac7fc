import type { ServerResponse } from 'node:http'
import { CACHE_HEADER, isCdnDirective, UNSHARED } from '../serve/replies'
import { isPublicFile } from './public-assets'
import { useSettings } from './settings'

const cacheControlOf = (res: ServerResponse): string => String(res.getHeader('cache-control') ?? '')

function keepPrivate(res: ServerResponse, cacheControl: string): void {
  const { cdn } = useSettings()
  res.setHeader('cache-control', cacheControl)
  for (const name of res.getHeaderNames()) {
    if (isCdnDirective(name, cdn)) res.removeHeader(name)
  }
  for (const [name, value] of Object.entries(cdn?.uncachedHeaders ?? {})) res.setHeader(name, value)
}

/** Fastly ignores `no-cache`, and keeps such a response for its fallback TTL. */
const allowsSharing = (cacheControl: string): boolean =>
  /\b(?:public|max-age|s-maxage)\b/.test(cacheControl) && !/\bno-cache\b/.test(cacheControl)

/** Left alone are stored pages, public files, and server routes that chose their own caching. */
export function keepLivePrivate(res: ServerResponse, url: string): void {
  const cacheControl = cacheControlOf(res)
  if (/\bprivate\b/.test(cacheControl)) keepPrivate(res, cacheControl)
  else if (/\bno-store\b/.test(cacheControl)) keepPrivate(res, `private, ${cacheControl}`)
  else if (res.getHeader(CACHE_HEADER) === 'BYPASS' || !(cacheControl ? allowsSharing(cacheControl) : isPublicFile(url))) {
    keepPrivate(res, UNSHARED)
  }
}

export function keepDraftPrivate(res: ServerResponse): void {
  keepPrivate(res, 'private, no-store')
  res.setHeader('x-robots-tag', 'noindex')
}
