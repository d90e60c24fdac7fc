import { toUrl } from '../model/route'
import type { DoctorDeps } from './deps'
import type { Finding } from './types'

const MAX_JOBS_CHECKED = 20
const REQUEST_TIMEOUT_MS = 3000

export async function findFailedPurges({ registry }: DoctorDeps): Promise<Finding[]> {
  const error = (await registry.recentJobs(MAX_JOBS_CHECKED)).find(job => job.purgeError)?.purgeError
  if (!error) return []
  const fix = 'Until a purge succeeds, the CDN sends old pages. Check its token, and its zone, service or URL.'
  return [{ kind: 'purge', level: 'problem', title: 'The CDN takes no purges', detail: error, fix }]
}

/**
 * Reports if Cloudflare's Browser Cache TTL setting makes browsers cache pages. No response header overrides that setting, and an API token
 * for purges cannot read it. So this requests one page through the CDN, as a visitor would, and checks its `max-age`.
 */
export async function findBrowserTtl({ cdnProvider, isOriginSet, site }: DoctorDeps, route?: string): Promise<Finding[]> {
  if (cdnProvider !== 'cloudflare' || !isOriginSet || !route) return []
  const request = { redirect: 'manual', signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) } as const
  const response = await fetch(site.origin + toUrl(route, site), request).catch(() => undefined)
  await response?.body?.cancel().catch(() => {})
  const seconds = Number(/\bmax-age=(\d+)/.exec(response?.headers.get('cache-control') ?? '')?.[1])
  if (!response?.ok || !response.headers.has('cf-cache-status') || !seconds) return []
  return [{
    kind: 'browser-ttl',
    level: 'problem',
    title: `Cloudflare lets browsers keep pages for ${seconds.toLocaleString('en')} seconds`,
    detail: 'It replaces the server\'s max-age=0, and no purge reaches a browser, so visitors see old pages for that long.',
    fix: 'In the site\'s Cache Rule, set Browser TTL to "Respect origin TTL".',
    routes: [route],
  }]
}
