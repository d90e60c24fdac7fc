function standIn(rowOf, shape) {
  return {
    answer({ query }, content) {
      const data = content.find(query['filters[slug][$eq]']).map(post => shape(rowOf(post, content), rowOf(post.author, content)))
      return { json: { data, meta: { pagination: { page: 1, pageSize: 25, pageCount: 1, total: data.length } } } }
    },
    event(entry, action, content) {
      const event = action === 'unpublish' ? 'entry.unpublish' : 'entry.publish'
      // Publishing replaces the row in Strapi 5.
      entry.row = 100 + content.version
      const payload = { event, model: entry.type, uid: `api::${entry.type}.${entry.type}`, entry: rowOf(entry, content) }
      return { payload, headers: { 'x-strapi-event': event } }
    },
  }
}

const fieldsOf = ({ slug, title, name, createdAt }) => ({ slug, title, name, createdAt, publishedAt: createdAt, locale: null })
const wrap = ({ id, ...attributes }) => ({ id, attributes })

export const strapi = standIn(
  entry => ({ id: entry.row ?? entry.number, documentId: entry.id, ...fieldsOf(entry) }),
  (post, author) => ({ ...post, author }),
)

export const strapi4 = standIn(
  entry => ({ id: entry.number, ...fieldsOf(entry) }),
  (post, author) => wrap({ ...post, author: { data: wrap(author) } }),
)
