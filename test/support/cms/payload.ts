/** On SQL, where a post and an author may have the same id. */
const documentOf = ({ number, slug, title, name, createdAt }) => ({ id: number, slug, title, name, createdAt, updatedAt: createdAt })

export const payload = {
  answer({ query }, { find }) {
    const docs = find(query['where[slug][equals]']).map(post => ({ ...documentOf(post), author: documentOf(post.author) }))
    return { json: { docs, totalDocs: docs.length, limit: 10, page: 1, totalPages: 1, hasNextPage: false, hasPrevPage: false } }
  },
  event: ({ type, number, createdAt }) => ({ payload: { entries: [{ type: `${type}s`, id: number, createdAt }] } }),
}
