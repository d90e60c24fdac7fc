import { graphqlAnswer } from './stand-in'

const gidOf = ({ type, number }) => `gid://shopify/${type === 'post' ? 'Product' : 'Metaobject'}/${number}`

/** A post is a product, and its author a metaobject in a metafield. */
const productOf = post => post && ({
  id: gidOf(post),
  handle: post.slug,
  title: post.title,
  metafield: { reference: { __typename: 'Metaobject', id: gidOf(post.author), field: { value: post.author.name } } },
})

export const shopify = {
  answer: graphqlAnswer(`
    type MetaobjectField { value: String }
    type Metaobject { id: ID!, field(key: String!): MetaobjectField }
    union MetafieldReference = Metaobject | Product
    type Metafield { reference: MetafieldReference }
    type Product { id: ID!, handle: String!, title: String!, metafield(namespace: String, key: String!): Metafield }
    type ProductConnection { nodes: [Product!]! }
    type Query { products(first: Int): ProductConnection!, product(handle: String): Product }
  `, ({ find }) => ({ products: () => ({ nodes: find().map(productOf) }), product: ({ handle }) => productOf(find(handle)[0]) })),
  event(entry, action) {
    if (entry.type === 'author') return { payload: { id: gidOf(entry), type: 'author' }, headers: { 'x-shopify-topic': 'metaobjects/update' } }
    return {
      payload: { id: entry.number, admin_graphql_api_id: gidOf(entry), handle: entry.slug, status: action === 'unpublish' ? 'draft' : 'active' },
      headers: { 'x-shopify-topic': action === 'publish' ? 'products/create' : 'products/update' },
    }
  },
}
