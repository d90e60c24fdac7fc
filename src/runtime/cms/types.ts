import type { SourceReader } from '../sources/types'
import type { Hook } from '../utils/hooks'

export interface WebhookConfig {
  /** The sender's name, or the path of a file whose default export is a `WebhookProvider`. */
  provider:
    | 'standard'
    | 'contentful'
    | 'sanity'
    | 'storyblok'
    | 'strapi'
    | 'directus'
    | 'prismic'
    | 'datocms'
    | 'hygraph'
    | 'shopify'
    | 'ghost'
    | 'wordpress'
    | 'drupal'
    | 'payload'
    | (string & {})
  /** Without one the hook accepts nothing. Prefer `NUXT_JIT_PRERENDER_WEBHOOKS_<NAME>_SECRET`. */
  secret?: string
  /**
   * Seconds after which the same pages are rendered once more, for a CMS whose own CDN lags.
   * @default the provider's own, or 0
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
  /** Something changed that the event does not name, so all of this CMS's sources are checked, closed ones too. */
  everything?: boolean
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each sender has its own shapes
export type WebhookPayload = any

export interface WebhookProvider extends SourceReader {
  /** Whether the sender knew the secret. */
  verify(delivery: Delivery, secret: string): boolean | Promise<boolean>
  /** `payload` is the body as JSON, or `{}` if it is empty. */
  read(payload: WebhookPayload, delivery: Delivery): WebhookChange | Promise<WebhookChange>
  /** The default of the webhook's `delay`, for a CMS whose reads lag its events. */
  delay?: number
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

export interface WebhookHooks {
  /** For each verified event. It may change or replace `tags` and `routes`. */
  'jit-prerender:webhook': Hook<WebhookContext>
}
