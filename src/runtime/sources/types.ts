/** A finished outside request of a stored render, with a status below 500. Its own headers are never given. */
export interface SourceExchange {
  method: string
  url: URL
  requestBody: string
  status: number
  /** Of the response. */
  headers: Headers
  /** `undefined` if the body is not JSON. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- each CMS has its own shapes
  json: any
}

/** What a page learns from one source. */
export interface SourceReading {
  /**
   * What the CMS's webhook names for the entries in the response, referenced ones too. Each tag names one entry, as `<type>:<id>`
   * or, where ids are unique, `<id>`. Never the bare `<type>`, which every event of that type sends.
   */
  tags: string[]
  /**
   * Only an edit that sends one of `tags` can change the answer, as for a lookup that found its entry. Any other source is checked
   * after each event, so leave it out when in doubt: that costs a render, never freshness.
   */
  isClosed?: boolean
  /**
   * What identifies the request, less versions. Only its hash is kept.
   * @default the method, URL and body
   */
  request?: string
  /**
   * The answer, less timings and versions. Only its hash is kept.
   * @default json
   */
  answer?: unknown
  /** A 401 or 403 that is this CMS's way to say that there is no such entry. Any other is an outage. */
  isMissing?: boolean
}

/** The part of a CMS's provider that knows its delivery API. */
export interface SourceReader {
  /** `undefined` for a source that is not this CMS. It goes by shapes, as a CMS may be on any host, and must not throw. */
  readSource?(source: SourceExchange): SourceReading | undefined
  /** May change, in place, a stored render's request through global `fetch`. It sees those to other servers too. */
  prepareRequest?(request: { url: URL, headers: Headers }): void
}
