import { graphqlAnswer } from './stand-in'

const kindOf = ({ type }) => type === 'post' ? 'post' : 'user'
const event = entry => ({ payload: { entries: [{ type: kindOf(entry), id: entry.number }] } })

export const wordpress = {
  event,
  answer({ query }, { find }) {
    const json = find(query.slug).map(({ number, slug, title, author }) => ({
      id: number,
      type: 'post',
      slug,
      title: { rendered: title },
      author: author.number,
      featured_media: 0,
      categories: [1],
      _embedded: {
        'author': [{ id: author.number, name: author.name, slug: author.id }],
        'wp:term': [[{ id: 1, name: 'Uncategorized', slug: 'uncategorized', taxonomy: 'category' }], []],
      },
    }))
    return { json, headers: { 'x-wp-total': json.length, 'x-wp-totalpages': 1 } }
  },
}

const nodeOf = entry => ({ ...entry, id: btoa(`${kindOf(entry)}:${entry.number}`) })
const postOf = post => post && { ...nodeOf(post), author: { node: nodeOf(post.author) } }

export const wpgraphql = {
  event,
  answer: graphqlAnswer(`
    type User { id: ID!, name: String }
    type AuthorEdge { node: User! }
    type Post { id: ID!, slug: String, title: String, author: AuthorEdge }
    type PostConnection { nodes: [Post!]! }
    enum PostIdType { SLUG }
    type Query { posts: PostConnection, post(id: ID!, idType: PostIdType): Post }
  `, ({ find }) => ({ posts: () => ({ nodes: find().map(postOf) }), post: ({ id }) => postOf(find(id)[0]) })),
}
