import { toUrl } from '../model/route'
import type { Examined } from './examined'
import type { Finding } from './types'

const JOBS_EXAMINED = 20
const PATIENCE_MS = 3000

export async function findFailedPurges({ registry }: Examined): Promise<Finding[]> {
  const error = (await registry.recentJobs(JOBS_EXAMINED)).find(job => job.purgeError)?.purgeError
  if (!error) return []
  const fix = 'Until a purge succeeds, the CDN sends old pages. Check its token, and its zone, service or URL.'
  return [{ kind: 'purge', level: 'problem', title: 'The CDN takes no purges', detail: error, fix }]
}

/** No header of ours overrules Cloudflare's Browser Cache TTL, and a token for purges cannot read it. So this asks as a visitor. */
export async function findBrowserTtl({ cdnProvider, isOriginSet, site }: Examined, route?: string): Promise<Finding[]> {
  if (cdnProvider !== 'cloudflare' || !isOriginSet || !route) return []
  const request = { redirect: 'manual', signal: AbortSignal.timeout(PATIENCE_MS) } as const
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
