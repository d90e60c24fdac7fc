import { quote } from '../../utils/errors'
import { apiOf, requireOptions } from '../options'
import type { CdnProviderFactory } from '../types'

export const cloudflare: CdnProviderFactory = (options) => {
  requireOptions(options, 'zone', 'token')
  return {
    keysPerCall: 100,
    headers: (keys, ttl) => ({ 'cache-tag': keys.join(','), 'cloudflare-cdn-cache-control': `max-age=${ttl}` }),
    uncachedHeaders: { 'cloudflare-cdn-cache-control': 'no-store' },
    async purge(tags, signal) {
      const response = await fetch(`${apiOf(options, 'https://api.cloudflare.com/client/v4')}/zones/${options.zone}/purge_cache`, {
        method: 'POST',
        headers: { 'authorization': `Bearer ${options.token}`, 'content-type': 'application/json' },
        body: JSON.stringify({ tags }),
        signal,
      })
      if (!response.ok) return response
      const { success, errors } = await response.json() as { success?: boolean, errors?: unknown }
      if (!success) throw new Error(`Cloudflare refused it: ${quote(errors)}`)
    },
  }
}
