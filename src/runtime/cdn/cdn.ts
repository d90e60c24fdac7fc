import { hash } from 'node:crypto'
import { pageOf } from '../model/variants'
import { WHOLE_SITE } from '../store/registry/outbox'
import type { CdnOptions, CdnProvider } from './types'

const lowerCased = (headers: Record<string, string> = {}): Record<string, string> => Object.fromEntries(new Headers(headers))

/**
 * Builds the cache keys and response headers for the configured CDN. A response has only two keys: one for its route and one for the whole
 * site. The app's tags are not needed as keys, because the registry knows which pages changed. So no tag can exceed a CDN's limits on the
 * length or characters of a key.
 */
export class Cdn {
  readonly uncachedHeaders: Record<string, string>
  /** The names of the response headers that allow the CDN to cache a response. */
  readonly headerNames: string[]

  constructor(readonly provider: CdnProvider, readonly options: CdnOptions) {
    this.uncachedHeaders = lowerCased(provider.uncachedHeaders)
    this.headerNames = Object.keys(this.headersFor('/'))
  }

  /** Returns the CDN cache key of a route, or of `WHOLE_SITE`. All variants of a page have the same key. */
  keyOf(route: string): string {
    return `${this.options.keyPrefix}-${route === WHOLE_SITE ? 'site' : hash('sha256', pageOf(route)).slice(0, 20)}`
  }

  /**
   * Returns the headers that let the CDN cache a page. `maxAge`, in seconds, caps the CDN's TTL for a page that goes stale with time. Such
   * a page is only refreshed when a visit reaches this server.
   */
  headersFor(route: string, maxAge = Infinity): Record<string, string> {
    return lowerCased(this.provider.headers([this.keyOf(WHOLE_SITE), this.keyOf(route)], Math.ceil(Math.min(this.options.ttl, maxAge))))
  }
}
