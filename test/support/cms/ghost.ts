function postOf({ id, slug, title, author: { id: authorId, name } }) {
  return { id, slug, title, authors: [{ id: authorId, name }], primary_author: { id: authorId, name } }
}

export const ghost = {
  answer({ url }, { find }) {
    const slug = /\/slug\/([^/]+)/.exec(url.pathname)?.[1]
    const posts = find(slug).map(postOf)
    if (!slug) return { json: { posts, meta: { pagination: { page: 1, limit: 15, pages: 1, total: posts.length, next: null, prev: null } } } }
    if (posts.length) return { json: { posts } }
    return { status: 404, json: { errors: [{ message: 'Resource not found error, cannot read post.', type: 'NotFoundError', id: crypto.randomUUID() }] } }
  },
  /** An author has no event but `site.changed`, whose body is empty. */
  event: (entry, action) => ({
    payload: entry.type === 'author' ? {} : { post: { current: { id: entry.id, status: action === 'unpublish' ? 'draft' : 'published' }, previous: {} } },
  }),
}
