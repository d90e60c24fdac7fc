const keyOf = entry => entry.type === 'post' ? entry.number : entry.uuid

export const directus = {
  answer({ query }, { find }) {
    const posts = find(query.filter && JSON.parse(query.filter).slug._eq)
    const data = posts.map(post => ({ id: keyOf(post), slug: post.slug, title: post.title, author: { id: keyOf(post.author), name: post.author.name } }))
    return { json: { data } }
  },
  event(entry, action) {
    const collection = `${entry.type}s`
    if (action === 'publish') return { payload: { event: `${collection}.items.create`, collection, key: keyOf(entry), payload: { slug: entry.slug } } }
    const payload = action === 'unpublish' ? { status: 'draft' } : { title: entry.title, name: entry.name }
    return { payload: { event: `${collection}.items.update`, collection, keys: [String(keyOf(entry))], payload } }
  },
}
