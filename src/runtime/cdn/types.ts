export interface CdnOptions {
  /**
   * The CDN in front of the site: `cloudflare`, `fastly`, `varnish`, or the path of a file whose default export is a `CdnProviderFactory`.
   */
  provider: 'cloudflare' | 'fastly' | 'varnish' | (string & {})
  /**
   * The API token that Cloudflare or Fastly needs for purging. Prefer setting it with the `NUXT_JIT_PRERENDER_CDN_TOKEN` environment
   * variable.
   */
  token: string
  /** The id of the site's Cloudflare zone. Required for `cloudflare`. */
  zone: string
  /** The id of the site's Fastly service. Required for `fastly`. */
  service: string
  /**
   * For `varnish`, the URL of each Varnish server (required). For other providers, the URL of the CDN's API if it is not the standard one.
   */
  url: string | string[]
  /**
   * How long the CDN may cache a page that is not purged, in seconds. A numeric `isr` route rule lowers it for its pages.
   * @default 86400 (one day)
   */
  ttl: number
  /**
   * If more pages than this are waiting to be purged, the whole site is purged with a single request instead.
   * @default 1000
   */
  purgeAllAbove: number
  /**
   * Sends each purge a second time after this many seconds. Use it if the CDN's edge servers can refill from a shield cache that has not
   * been purged yet. `0` turns it off.
   * @default 2 for Fastly, otherwise 0
   */
  repeatAfter: number
  /**
   * The prefix of every cache key that is sent to the CDN. Sites that share a CDN zone need different prefixes.
   * @default 'jit'
   */
  keyPrefix: string
}

/** An adapter for one CDN: how to make it cache a response, and how to purge it. */
export interface CdnProvider {
  /** The maximum number of keys that one call of `purge` may receive. */
  keysPerCall: number
  /** Whether the CDN respects the `Vary` header. If it does not, pages that depend on the visitor are sent as `private`. */
  honoursVary?: boolean
  /** Returns the response headers that make the CDN cache a response for `ttl` seconds and label it with `keys` for purging. */
  headers(keys: string[], ttl: number): Record<string, string>
  /** Headers to add, besides `cache-control: private`, to a response that the CDN must not cache. */
  uncachedHeaders?: Record<string, string>
  /**
   * Purges all responses that have one of `keys`. To report a failure, throw or return a response that is not `ok`. The purge is then
   * retried, and not before the response's `Retry-After`. `signal` aborts after 10 seconds.
   */
  purge(keys: string[], signal: AbortSignal): Promise<Response | undefined>
}

export type CdnProviderFactory = (options: CdnOptions) => CdnProvider
