import type { WebhookProvider } from '../types'
import { contentful } from './contentful'
import { datocms } from './datocms'
import { directus } from './directus'
import { drupal } from './drupal'
import { ghost } from './ghost'
import { hygraph } from './hygraph'
import { payload } from './payload'
import { prismic } from './prismic'
import { sanity } from './sanity'
import { shopify } from './shopify'
import { standard } from './standard'
import { storyblok } from './storyblok'
import { strapi } from './strapi'
import { wordpress } from './wordpress'

export const WEBHOOK_PROVIDERS: Record<string, WebhookProvider> = {
  standard,
  contentful,
  sanity,
  storyblok,
  strapi,
  directus,
  prismic,
  datocms,
  hygraph,
  shopify,
  ghost,
  wordpress,
  drupal,
  payload,
}
