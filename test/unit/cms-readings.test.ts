import { describe, expect, it } from 'vitest'
import { resolveWebhooks } from '../../src/runtime/cms/options'
import { WEBHOOK_PROVIDERS } from '../../src/runtime/cms/providers/index'

const UUID = '00000000-0000-4000-8000-000000000001'

function read(provider, path, json, { body, headers, status = 200 } = {}) {
  const request = { method: body ? 'POST' : 'GET', url: new URL(path, 'http://cms.test'), requestBody: body ? JSON.stringify(body) : '' }
  return WEBHOOK_PROVIDERS[provider].readSource({ ...request, status, headers: new Headers(headers), json })
}

const get = (path, json) => [path, json]
const gql = (query, data, { variables, headers } = {}) => ['/graphql', { data }, { body: { query, variables }, headers }]
const groq = (query, result) => [`/v1/data/query/production?${new URLSearchParams({ query })}`, { result }]
const bySlug = (projection, fields) => groq(`*[slug.current == $slug][0]${projection}`, { _id: 'p', ...fields })
const entries = query => get(`/spaces/s/entries?${query}`, { sys: { type: 'Array' }, total: 1, items: [{ sys: { type: 'Entry', id: 'p' } }] })
const story = (query, content, rest) => get(`/v2/cdn/stories/a?token=t&${query}`, { story: { id: 1, content: { component: 'post', ...content } }, ...rest })
const strapi = (query, fields) => get(`/api/posts?filters[slug][$eq]=a&${query}`, { data: [{ id: 1, documentId: 'p', ...fields }], meta: {} })
const item = (query, fields) => get(`/items/posts/1?${query}`, { data: { id: 1, ...fields } })
const search = (q, fields) => get(`/api/v2/documents/search?q=${q}`, { total_results_size: 1, results: [{ id: 'p', ...fields }] })
const wp = (path, fields) => get(`/wp-json/wp/v2/${path}`, { id: 1, type: 'post', slug: 'a', ...fields })
const doc = (query, fields) => get(`/api/posts/1?${query}`, { id: 1, ...fields })
const resource = (path, rest) => get(`/jsonapi/node/post/${path}`, { jsonapi: {}, data: { id: UUID }, ...rest })
const post = (selection, fields) => gql(`{ post(where: { slug: "a" }) { id ${selection} } }`, { post: { id: 'p', ...fields } })
const TAGGED = { headers: { 'x-cache-tags': 'a' } }

/** For each provider, what is closed and what is not. */
const CASES = {
  contentful: [{
    'an entry by id': entries('sys.id=p'),
    'a list of links': gql('{ post(id: "p") { sys { id } tagsCollection { items { sys { id } } } } }', { post: { sys: { id: 'p' }, tagsCollection: { items: [{ sys: { id: 't' } }] } } }),
  }, {
    'the newest entry': entries('order=-sys.createdAt&limit=1'),
    'a filter on a referenced entry': entries('fields.slug=a&fields.author.fields.name=Ada'),
    'a slug that was left unset': gql('query ($s: String) { postCollection(where: { slug: $s }) { items { sys { id } } } }', { postCollection: { items: [{ sys: { id: 'p' } }] } }),
    'reverse references': gql('{ post(id: "p") { sys { id } linkedFrom { entryCollection { items { sys { id } } } } } }', { post: { sys: { id: 'p' }, linkedFrom: { entryCollection: { items: [] } } } }),
  }],
  hygraph: [{
    'an empty scalar, and JSON': post('title data', { title: null, data: { list: [{}] } }),
    'fragments, directives and comments': gql('query A($x: Boolean = true) { a: post(where: { id: "}" }) { ...F } } # {\nfragment F on Post { id author @include(if: $x) { ... on Author { id } } }', { a: { id: 'p', author: { id: 'a' } } }),
  }, {
    'no ids': gql('{ post(where: { slug: "a" }) { title } }', { post: { title: 'A' } }),
    'a reference without its id': post('author { name }', { author: { name: 'Ada' } }),
    'a reference that may be unpublished': post('author { id }', { author: null }),
    'a list of references': post('comments { id }', { comments: [{ id: 'c' }] }),
    'an alias for the id': gql('{ post(where: { slug: "a" }) { id: slug } }', { post: { id: 'a' } }),
    'a list beside the lookup': gql('{ post(where: { slug: "a" }) { id } posts { id } }', { post: { id: 'p' }, posts: [] }),
    'a fragment at the root': gql('{ post(where: { slug: "a" }) { id } ...Menu } fragment Menu on Query { posts { id } }', { post: { id: 'p' }, posts: [] }),
    'a persisted query': ['/graphql?extensions={}', { data: { post: { id: 'p' } } }],
    'a batch': ['/graphql', [{ data: { post: { id: 'p' } } }], { body: [{ query: '{ post(where: { slug: "a" }) { id } }' }] }],
  }],
  datocms: [{
    'ids and cache tags': gql('{ post(filter: { slug: { eq: "a" } }) { id } }', { post: { id: 'p' } }, TAGGED),
  }, {
    'ids alone': gql('{ post(filter: { slug: { eq: "a" } }) { id } }', { post: { id: 'p' } }),
    'cache tags alone': gql('{ post(filter: { slug: { eq: "a" } }) { title } }', { post: { title: 'A' } }, TAGGED),
    'the newest record': gql('{ post(orderBy: date_DESC) { id } }', { post: { id: 'p' } }, TAGGED),
  }],
  shopify: [{
    'a product with variants': gql('{ product(handle: "a") { id variants(first: 9) { nodes { price { amount } } } } }', { product: { id: 'gid://shopify/Product/1', variants: { nodes: [{ price: { amount: '1' } }] } } }),
  }, {
    'a product\'s collections': gql('{ product(handle: "a") { id collections(first: 9) { nodes { id } } } }', { product: { id: 'gid://shopify/Product/1', collections: { nodes: [] } } }),
    'a collection': gql('{ collection(handle: "a") { id } }', { collection: { id: 'gid://shopify/Collection/1' } }),
  }],
  sanity: [{
    'a whole document': groq('*[_id == "a-b"][0]', { _id: 'a-b', author: { _ref: 'a' } }),
    'joins with ids': bySlug('{ ..., "by": meta.author->, tags[]->{ _id } // *\n}', { by: { _id: 'a' }, tags: [{ _id: 't' }] }),
    'the doc endpoint': get('/v1/data/doc/production/p', { documents: [{ _id: 'p' }], omitted: [] }),
  }, {
    'the first of a type': groq('*[_type == "post"][0]', { _id: 'p' }),
    'either of two conditions': groq('*[_id == $id && a || b][0]', { _id: 'p' }),
    'a count': groq('count(*[_type == "post"])', 2),
    'a subquery': bySlug('{ _id, "more": *[references(^._id)]{ _id } }', { more: [] }),
    'a join to one field': bySlug('{ _id, "by": author->name }', { by: 'Ada' }),
    'a join without its id': bySlug('{ _id, author->{ name } }', { author: { name: 'Ada' } }),
    'a join that found nothing': bySlug('{ _id, author->{ _id } }', { author: null }),
    'a join within a function': bySlug('{ _id, "by": coalesce(a, b->{ name }, c) }', { by: { name: 'Ada' } }),
  }],
  storyblok: [{
    'a relation that was not asked for': story('', { author: 'u' }),
    'the space\'s version': get('/v2/cdn/spaces/me?token=t', { space: { version: 1 } }),
  }, {
    'a relation to an unpublished story': story('resolve_relations=post.author', { author: 'u' }, { rels: [] }),
    'a link to an unpublished story': story('resolve_links=url', { link: { linktype: 'story', id: 'u' } }, { links: [] }),
    'a datasource': get('/v2/cdn/datasource_entries?token=t', { datasource_entries: [] }),
  }],
  strapi: [{
    'components and files': strapi('populate=*', { seo: { id: 4 }, images: [{ id: 1, documentId: 'f', mime: 'image/png', caption: null }] }),
    'a document by id': get('/api/posts/p', { data: { id: 1, documentId: 'p', summary: null }, meta: {} }),
  }, {
    'a relation that may be a draft': strapi('populate[0]=author', { author: null }),
    'a list of relations': strapi('populate=comments', { comments: [{ id: 1, documentId: 'c' }] }),
    'a filter on a relation': strapi('filters[author][name][$eq]=Ada'),
    'a route of one\'s own': get('/api/posts/latest', { data: { id: 1, documentId: 'p' }, meta: {} }),
    'a Strapi 4 entry without its date': get('/api/posts/1', { data: { id: 1, attributes: { title: 'A' } }, meta: {} }),
  }],
  directus: [{
    'JSON fields': item('fields=*', { summary: null, seo: { title: 'A' }, rows: [{ a: 1 }] }),
    'a filter in brackets': get('/items/posts?filter[_and][0][slug][_eq]=a&filter[_and][1][status][_eq]=published', { data: [{ id: 1 }] }),
  }, {
    'a related item with a serial key': item('fields=*,author.*', { author: { id: 2 } }),
    'a related item that may be hidden': item('fields=*.*', { author: null }),
    'the keys of items that refer to it': item('', { comments: [4] }),
    'either of two conditions': get('/items/posts?filter={"_or":[{"slug":{"_eq":"a"}},{"top":{"_eq":true}}]}', { data: [{ id: 1 }] }),
  }],
  prismic: [{
    'a document by id': search('[[at(document.id, "p")]]'),
    'the master ref': get('/api/v2', { refs: [] }),
  }, {
    'a document with translations': search('[[at(document.id, "p")]]', { alternate_languages: [{ id: 'q' }] }),
    'an expired ref': get('/api/v2/documents/search?ref=old', { type: 'api_notfound_error' }),
  }],
  ghost: [{
    'a page by id': get('/ghost/api/content/pages/p/', { pages: [{ id: 'p' }] }),
  }, {
    'a post without its id': get('/ghost/api/content/posts/slug/a/?fields=title', { posts: [{ title: 'A' }] }),
    'the settings': get('/ghost/api/content/settings/', { settings: { title: 'A' } }),
  }],
  wordpress: [{
    'a post by id': wp('posts/1'),
    'a site without permalinks': get('/?rest_route=/wp/v2/posts/1', { id: 1 }),
  }, {
    'comments': wp('posts/1', { _embedded: { replies: [[{ id: 5, type: 'comment' }]] } }),
    'a block of other posts': wp('posts/1', { content: { rendered: '<ul class="wp-block-latest-posts">' } }),
    'a term, which has a count': wp('categories/1', { taxonomy: 'category' }),
    'a plugin\'s route': get('/wp-json/menus/v1/main', {}),
  }],
  drupal: [{
    'a resource by id': resource(UUID),
  }, {
    'a related resource': resource('other/field_author'),
    'omitted resources': resource(UUID, { meta: { omitted: {} } }),
    'a view': ['/news', [], { headers: { 'x-drupal-dynamic-cache': 'HIT' } }],
  }],
  payload: [{
    'an upload and rich text': doc('', { image: { id: 2, createdAt: 'then', width: 9 }, body: { root: { type: 'root', version: 1, indent: 0 } } }),
  }, {
    'ids at depth 0': doc('depth=0', { author: 2 }),
    'a number that may be a draft\'s id': doc('', { author: 2 }),
    'a related document without its date': doc('', { author: { id: 2 } }),
    'a join': doc('', { comments: { docs: [], hasNextPage: false } }),
    'a global': get('/api/globals/menu', { id: 1, globalType: 'menu' }),
  }],
}

describe.each(Object.entries(CASES))('%s', (provider, [closed, open]) => {
  it.each(Object.entries(closed))('closes %s', (_name, source) => {
    expect(read(provider, ...source).isClosed).toBe(true)
  })

  it.each(Object.entries(open))('claims, but leaves open, %s', (_name, source) => {
    expect(read(provider, ...source).isClosed).toBeFalsy()
  })

  it('does not claim another API', () => {
    expect([read(provider, '/v1/rates?base=EUR', { USD: 1.1 }), read(provider, '/logo.svg', undefined)]).toEqual([undefined, undefined])
  })
})

it('names a related document of Payload by its text id, and checks all after a write that hides `createdAt`', () => {
  expect(read('payload', ...doc('', { label: { id: 'hot' } })).tags).toContain('hot')
  const events = [{ id: 1 }, { id: 1, createdAt: 'then' }, { id: 'hot' }].map(entry => WEBHOOK_PROVIDERS.payload.read({ entries: [entry] }))
  expect(events.map(event => event.everything)).toEqual([true, false, false])
})

it('leaves a GraphQL answer to the CMS whose path it has', () => {
  const claimants = Object.keys(CASES).filter(provider => read(provider, '/api/2026-10/graphql.json', { data: {} }, { body: { query: '{ shop { name } }' } }))
  expect(claimants).toEqual(['shopify'])
})

it('counts a total that is only in a header as a part of the answer', () => {
  const answerOf = total => read('wordpress', '/wp-json/wp/v2/posts', [], { headers: { 'x-wp-total': total } }).answer
  expect(answerOf('10')).not.toEqual(answerOf('11'))
})

it.each([
  ['ghost', {}, {}],
  ['ghost', { event: 'site.changed' }, {}],
  ['storyblok', { action: 'merged', release_id: 3 }, {}],
  ['storyblok', { action: 'entries_updated', datasource_slug: 'labels' }, {}],
  ['storyblok', { action: 'replaced', asset_id: 3 }, {}],
  ['storyblok', { action: 'moved', story_id: 3 }, {}],
  ['shopify', { inventory_item_id: 3, available: 0 }, { 'x-shopify-topic': 'inventory_levels/update' }],
  ['shopify', { topic: 'Shop', query_variables: {} }, { 'shopify-topic': 'Shop' }],
  ['directus', { event: 'posts.items.sort', collection: 'posts', item: 1, to: 2 }, {}],
  ['prismic', { masterRef: 'r2', documents: [] }, {}],
  ['wordpress', { everything: true }, {}],
])('has everything checked after %s sends %j', (provider, payload, headers) => {
  expect(WEBHOOK_PROVIDERS[provider].read(payload, { headers }).everything).toBe(true)
})

it('names the product of a Shopify Event', () => {
  const query_variables = { productId: 'gid://shopify/Product/1', variantsId: 'gid://shopify/ProductVariant/2' }
  expect(WEBHOOK_PROVIDERS.shopify.read({ query_variables }, { headers: { 'shopify-topic': 'Product' } }))
    .toEqual({ entries: [{ type: 'products', id: '1' }], tags: ['gid://shopify/Product/1'], everything: false })
})

it('names the entries that a Strapi entry lists, but not the one that it points to', () => {
  const entry = { documentId: 'a', posts: [{ documentId: 'p' }], team: { documentId: 't' } }
  expect(WEBHOOK_PROVIDERS.strapi.read({ model: 'author', entry }).tags).toEqual(['a', 'p'])
})

it.each([
  ['storyblok', 'https://cms.test/v2/cdn/stories?cv=1&token=t', 'https://cms.test/v2/cdn/stories?token=t', []],
  ['storyblok', 'https://cms.test/jobs?cv=1&token=t', 'https://cms.test/jobs?cv=1&token=t', []],
  ['datocms', 'https://graphql.datocms.com/', 'https://graphql.datocms.com/', [['x-cache-tags', 'true']]],
  ['datocms', 'https://cms.test/', 'https://cms.test/', []],
])('lets %s prepare %s', (provider, address, ...expected) => {
  const request = { url: new URL(address), headers: new Headers() }
  WEBHOOK_PROVIDERS[provider].prepareRequest(request)
  expect([request.url.href, [...request.headers]]).toEqual(expected)
})

it.each([
  [{ provider: 'prismic' }, {}, 6],
  [{ provider: 'prismic', delay: 0 }, {}, 0],
  [{ provider: 'prismic' }, { NUXT_JIT_PRERENDER_WEBHOOKS_CMS_DELAY: '0' }, 0],
  [{ provider: 'strapi' }, {}, 0],
  [{ provider: 'strapi' }, { NUXT_JIT_PRERENDER_WEBHOOKS_CMS_PROVIDER: 'prismic' }, 6],
  [{ provider: './own.ts' }, {}, 4],
])('gives %j with %j a delay of %i', (cms, env, delay) => {
  expect(resolveWebhooks({ cms }, env, { './own.ts': { delay: 4 } }).get('cms').delay).toBe(delay)
})
