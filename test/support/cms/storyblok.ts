const idOf = ({ type, number }) => (type === 'post' ? 1000 : 2000) + number

function storyOf(entry) {
  const { type, uuid, slug = entry.id, title, name, author } = entry
  const content = { _uid: `block-${entry.id}`, component: type, title, name, author: author?.uuid }
  return { id: idOf(entry), uuid, slug, full_slug: `${type}s/${slug}`, alternates: [], content }
}

function read({ url, query }, { find, version: cv }) {
  const slug = /\/stories\/posts\/(.+)/.exec(url.pathname)?.[1]
  const posts = find(slug)
  const rels = query.resolve_relations ? [...new Set(posts.map(post => post.author))].map(storyOf) : []
  if (!slug) return { json: { stories: posts.map(storyOf), cv, rels, links: [] }, headers: { 'total': posts.length, 'per-page': 25 } }
  return posts.length ? { json: { story: storyOf(posts[0]), cv, rels, links: [] } } : { status: 404, json: ['This record could not be found'] }
}

export const storyblok = {
  /** As its CDN: a URL with a `cv` keeps its first answer, and one without leads to the newest. */
  answer(request, content) {
    const { url, query } = request
    if (!query.cv) return { status: 301, headers: { location: `${url.href}&cv=${content.version}` } }
    content.cdn ??= {}
    return content.cdn[url.href] ??= read(request, content)
  },
  event: (entry, action) => ({
    payload: { action: action === 'unpublish' ? 'unpublished' : 'published', text: 'A story changed.', space_id: 7, story_id: idOf(entry) },
  }),
}
