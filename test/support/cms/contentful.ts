import { graphqlAnswer } from './stand-in'

const link = (linkType, id) => ({ sys: { type: 'Link', linkType, id } })
const sysOf = ({ id, type }) => ({ id, type: 'Entry', space: link('Space', 'space1'), contentType: link('ContentType', type), locale: 'en-US' })

function event(entry, action) {
  const isGone = action === 'unpublish'
  return {
    payload: { sys: { ...sysOf(entry), type: isGone ? 'DeletedEntry' : 'Entry' } },
    headers: { 'x-contentful-topic': `ContentManagement.Entry.${isGone ? 'unpublish' : 'publish'}` },
  }
}

export const contentful = {
  event,
  answer({ query }, { find }) {
    const posts = find(query['fields.slug'])
    const items = posts.map(post => ({ sys: sysOf(post), fields: { slug: post.slug, title: post.title, author: link('Entry', post.author.id) } }))
    const Entry = [...new Set(posts.map(post => post.author))].map(author => ({ sys: sysOf(author), fields: { name: author.name } }))
    return { json: { sys: { type: 'Array' }, total: items.length, skip: 0, limit: 100, items, ...Entry.length && { includes: { Entry } } } }
  },
}

export const contentfulGraphql = {
  event,
  answer: graphqlAnswer(`
    type Sys { id: String! }
    type Author { sys: Sys!, name: String }
    type Post { sys: Sys!, slug: String, title: String, author: Author }
    type PostCollection { items: [Post]! }
    input PostFilter { slug: String }
    type Query { postCollection(where: PostFilter, limit: Int): PostCollection }
  `, ({ find }) => ({
    postCollection: ({ where }) => ({ items: find(where?.slug).map(post => ({ ...post, sys: post, author: { ...post.author, sys: post.author } })) }),
  })),
}
