import { graphqlAnswer } from './stand-in'

export const hygraph = {
  answer: graphqlAnswer(`
    type Author { id: ID!, name: String }
    type Post { id: ID!, slug: String, title: String, author: Author }
    input PostWhereUniqueInput { slug: String }
    type Query { posts: [Post!]!, post(where: PostWhereUniqueInput!): Post }
  `, ({ find }) => ({ posts: () => find(), post: ({ where }) => find(where.slug)[0] })),
  event: ({ id, type }, action) => ({
    payload: { operation: action === 'unpublish' ? action : 'publish', data: { __typename: type === 'post' ? 'Post' : 'Author', id, stage: 'PUBLISHED' } },
  }),
}
