import { isSameSecret } from '../../utils/secrets'
import { type GraphqlDialect, readGraphql } from '../graphql'
import { distinct, idOf, isObject } from '../sources'
import type { WebhookChange, WebhookProvider } from '../types'
import { hmac } from '../verify'

/** The types that have events of their own, by their topics' resource. */
const TYPES = new Map([['products', 'Product'], ['collections', 'Collection'], ['metaobjects', 'Metaobject']])
const GID = /^gid:\/\/shopify\/(Product|Collection|Metaobject)\/(\d{1,20})$/

/** What `products/update` reports a change of. */
const PARTS = new Set([
  'variants', 'selectedOrFirstAvailableVariant', 'variantBySelectedOptions', 'options', 'optionValues', 'selectedOptions',
  'priceRange', 'compareAtPriceRange', 'minVariantPrice', 'maxVariantPrice', 'price', 'compareAtPrice', 'unitPrice',
  'featuredImage', 'image', 'images', 'media', 'previewImage', 'seo', 'metafield', 'metafields', 'field', 'fields',
  'edges', 'node', 'nodes', 'pageInfo',
])

const gidOf = (id: unknown): string | undefined => typeof id === 'string' && GID.test(id) ? id : undefined

const GRAPHQL: GraphqlDialect = {
  tagOf: ({ id }) => gidOf(id),
  lookedUp: ({ name }, value) => /^(?:product|productByHandle|metaobject)$/.test(name) ? value : undefined,
  isPart: name => PARTS.has(name),
}

/** An Event has its subject's global id among `query_variables`. */
function readEvent(variables: unknown): WebhookChange {
  const gids = distinct(Object.values(isObject(variables) ? variables : {}).map(gidOf))
  const entries = gids.map(gid => GID.exec(gid)!).map(([, type, id]) => ({ type: `${type!.toLowerCase()}s`, id }))
  return { entries, tags: gids, everything: !gids.length }
}

// Newer deliveries drop the "x-" of their headers.
export const shopify: WebhookProvider = {
  verify: ({ headers, body }, secret) =>
    isSameSecret(headers['x-shopify-hmac-sha256'] ?? headers['shopify-hmac-sha256'], hmac(secret, [body], 'base64')),
  read({ id, query_variables }, { headers }) {
    const resource = (headers['x-shopify-topic'] ?? headers['shopify-topic'])?.split('/')[0]
    if (!id) return resource ? readEvent(query_variables) : {}
    return {
      entries: [{ type: resource, id }],
      tags: distinct([gidOf(`gid://shopify/${TYPES.get(resource ?? '')}/${idOf(id)}`)]),
      // These show on a product's page, but their ids are not the product's.
      everything: resource === 'inventory_items' || resource === 'variants',
    }
  },
  readSource: source => readGraphql('shopify', source, GRAPHQL),
}
