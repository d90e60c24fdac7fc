import { graphqlAnswer } from './stand-in'

const run = graphqlAnswer(`
  type AuthorRecord { id: ID!, name: String }
  type PostRecord { id: ID!, slug: String, title: String, author: AuthorRecord }
  input SlugFilter { eq: String }
  input PostModelFilter { slug: SlugFilter }
  type Query { allPosts: [PostRecord!]!, post(filter: PostModelFilter): PostRecord }
`, ({ find }) => ({ allPosts: () => find(), post: ({ filter }) => find(filter.slug.eq)[0] }))

export const datocms = {
  async answer(request, content) {
    const { json } = await run(request, content)
    const tags = JSON.stringify(json.data).match(/(?:post|author)\dx/g) ?? ['posts']
    return { json, headers: request.headers['x-cache-tags'] ? { 'x-cache-tags': tags.map(tag => `@${tag};`).join(' ') } : {} }
  },
  event: ({ id, type }, action) => ({
    payload: {
      entity_type: 'item',
      event_type: action === 'unpublish' ? action : 'publish',
      entity: { id, type: 'item', relationships: { item_type: { data: { id: `model-${type}`, type: 'item_type' } } } },
      related_entities: [{ type: 'item_type', id: `model-${type}`, attributes: { api_key: type } }],
    },
  }),
}
