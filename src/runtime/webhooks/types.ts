export interface WebhookConfig {
  /** The sender's name, or the path of a file whose default export is a `WebhookProvider`. */
  provider: 'standard' | 'contentful' | 'sanity' | 'storyblok' | 'strapi' | 'directus' | 'prismic' | 'datocms' | 'hygraph' | 'shopify' | 'ghost' | (string & {})
  /** Without one the hook accepts nothing. Prefer `NUXT_JIT_PRERENDER_WEBHOOKS_<NAME>_SECRET`. */
  secret?: string
  /**
   * Seconds after which the same pages are rendered once more, for a CMS whose own CDN lags.
   * @default 0
   */
  delay?: number
}

/** A webhook's request, as it arrived. */
export interface Delivery {
  /** With its query. */
  path: string
  /** By lower-case name. */
  headers: Record<string, string | undefined>
  body: Buffer
}

/** What an event is about. An entry gives the tags `<type>`, `<type>:<id>` and `<id>`, as far as it names them. */
export interface WebhookChange {
  entries?: { type?: unknown, id?: unknown }[]
  tags?: unknown
  routes?: unknown
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each sender has its own shapes
export type WebhookPayload = any

export interface WebhookProvider {
  /** Whether the sender knew the secret. */
  verify(delivery: Delivery, secret: string): boolean | Promise<boolean>
  /** `payload` is the body as JSON, or `{}` if it is empty. */
  read(payload: WebhookPayload, delivery: Delivery): WebhookChange | Promise<WebhookChange>
}

export interface WebhookContext {
  /** The hook's key in `jitPrerender.webhooks`. */
  name: string
  provider: string
  payload: WebhookPayload
  headers: Delivery['headers']
  tags: string[]
  routes: string[]
}

export interface WebhookAnswer {
  success: true
  /** `null` for an event that names nothing. */
  job: string | null
  tags: string[]
}
