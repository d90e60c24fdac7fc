import { apiOf, requireOptions } from '../options'
import type { CdnProviderFactory } from '../types'

export const fastly: CdnProviderFactory = (options) => {
  requireOptions(options, 'service', 'token')
  return {
    keysPerCall: 256,
    honoursVary: true,
    headers: (keys, ttl) => ({ 'surrogate-key': keys.join(' '), 'surrogate-control': `max-age=${ttl}` }),
    purge: (keys, signal) => fetch(`${apiOf(options, 'https://api.fastly.com')}/service/${options.service}/purge`, {
      method: 'POST',
      headers: { 'fastly-key': options.token, 'content-type': 'application/json', 'accept': 'application/json' },
      body: JSON.stringify({ surrogate_keys: keys }),
      signal,
    }),
  }
}
