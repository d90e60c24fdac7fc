import { contentful, contentfulGraphql } from './contentful'
import { datocms } from './datocms'
import { directus } from './directus'
import { drupal } from './drupal'
import { ghost } from './ghost'
import { hygraph } from './hygraph'
import { payload } from './payload'
import { prismic } from './prismic'
import { sanity } from './sanity'
import { shopify } from './shopify'
import { storyblok } from './storyblok'
import { strapi, strapi4 } from './strapi'
import { wordpress, wpgraphql } from './wordpress'

/** Each as `[name, provider, standIn]`. The name is also its client's, in the `headless` fixture. */
export const STAND_INS = [
  ...Object.entries({ contentful, sanity, storyblok, strapi, directus, prismic, datocms, hygraph, shopify, ghost, wordpress, drupal, payload })
    .map(([name, standIn]) => [name, name, standIn]),
  ['contentful-graphql', 'contentful', contentfulGraphql],
  ['strapi4', 'strapi', strapi4],
  ['wpgraphql', 'wordpress', wpgraphql],
]
