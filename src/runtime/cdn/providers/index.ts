import type { CdnProviderFactory } from '../types'
import { cloudflare } from './cloudflare'
import { fastly } from './fastly'
import { varnish } from './varnish'

export const CDN_PROVIDERS: Record<string, CdnProviderFactory> = { cloudflare, fastly, varnish }
