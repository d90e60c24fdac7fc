import { hash } from 'node:crypto'
import { pageOf } from '../model/variants'
import { WHOLE_SITE } from '../store/registry/outbox'
import type { CdnOptions, CdnProvider } from './types'

const lowerCased = (headers: Record<string, string> = {}): Record<string, string> => Object.fromEntries(new Headers(headers))

/**
 * The registry knows which pages changed, so a response needs only two keys: its route's and the
 * site's. That stays within every CDN's limits on length and characters, whatever the tags are.
 */
export class Cdn {
  readonly uncachedHeaders: Record<string, string>
  /** The names of the headers that let the CDN keep a response. */
  readonly headerNames: string[]

  constructor(readonly provider: CdnProvider, readonly options: CdnOptions) {
    this.uncachedHeaders = lowerCased(provider.uncachedHeaders)
    this.headerNames = Object.keys(this.headersFor('/'))
  }

  /** All copies of a page have one key. */
  keyOf(route: string): string {
    return `${this.options.keyPrefix}-${route === WHOLE_SITE ? 'site' : hash('sha256', pageOf(route)).slice(0, 20)}`
  }

  /** A page that ages must come back to the server, as only a visit refreshes it. */
  headersFor(route: string, maxAge = Infinity): Record<string, string> {
    return lowerCased(this.provider.headers([this.keyOf(WHOLE_SITE), this.keyOf(route)], Math.ceil(Math.min(this.options.ttl, maxAge))))
  }
}
