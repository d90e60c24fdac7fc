/** It runs no GROQ: a query with `$slug` is the lookup, and any other the list. */
export const sanity = {
  answer({ query }, { find, version }) {
    const slug = query.$slug && JSON.parse(query.$slug)
    const posts = find(slug).map(({ id, slug, title, author }) => ({ _id: id, slug, title, author: { _id: author.id, name: author.name } }))
    return { json: { result: slug ? posts[0] ?? null : posts, syncTags: [`s1:${version}`], ms: Math.random() } }
  },
  event: ({ id, type }, action) => ({
    payload: { _id: id, _type: type },
    headers: { 'sanity-document-id': id, 'sanity-operation': { edit: 'update', publish: 'create', unpublish: 'delete' }[action] },
  }),
}
