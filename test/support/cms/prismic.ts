function documentOf({ id, slug, title, author }, url, ref) {
  const link = { link_type: 'Document', id: author.id, type: 'author', isBroken: false, data: { name: author.name } }
  const href = `${url.origin}${url.pathname}?ref=${ref}&q=${id}`
  return { id, uid: slug, type: 'post', href, tags: [], lang: 'en-us', alternate_languages: [], data: { title, author: link } }
}

export const prismic = {
  /** A ref is a snapshot: an old one still gives the content of its time. */
  answer({ url, query }, content) {
    content.snapshots ??= {}
    if (!url.pathname.endsWith('/search')) {
      const ref = `ref${content.version}`
      content.snapshots[ref] ??= structuredClone(content.posts)
      return { json: { refs: [{ id: 'master', ref, label: 'Master', isMasterRef: true }], languages: [{ id: 'en-us' }], integrationFieldsRef: null } }
    }
    const slug = /my\.post\.uid, "(.*?)"/.exec(url.searchParams.getAll('q').join())?.[1]
    const results = content.snapshots[query.ref].filter(post => !slug || post.slug === slug).map(post => documentOf(post, url, query.ref))
    const size = results.length
    return { json: { page: 1, results_size: size, total_results_size: size, total_pages: 1, next_page: null, prev_page: null, results, version: query.ref } }
  },
  event: ({ id }, _action, { version }) => ({ payload: { type: 'api-update', domain: 'demo', masterRef: `ref${version}`, documents: [id] } }),
}
