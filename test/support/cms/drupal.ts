const identifierOf = ({ type, uuid }) => ({ type: `node--${type}`, id: uuid })
const nidOf = ({ type, number }) => (type === 'post' ? 10 : 20) + number

export const drupal = {
  answer({ url, query }, { find }) {
    const posts = find(query['filter[field_slug]'])
    const data = posts.map(post => ({
      ...identifierOf(post),
      attributes: { drupal_internal__nid: nidOf(post), field_slug: post.slug, title: post.title },
      relationships: { field_author: { data: identifierOf(post.author) } },
    }))
    const authors = [...new Set(posts.map(post => post.author))]
    const included = authors.map(author => ({ ...identifierOf(author), attributes: { title: author.name } }))
    const tags = ['http_response', 'node_list', ...[...posts, ...authors].map(entry => `node:${nidOf(entry)}`)]
    return {
      json: { jsonapi: { version: '1.1' }, data, included, links: { self: { href: url.href } } },
      headers: { 'content-type': 'application/vnd.api+json', 'x-drupal-dynamic-cache': 'MISS', 'x-drupal-cache-tags': tags.join(' ') },
    }
  },
  event: entry => ({ payload: { entries: [{ id: entry.uuid }], tags: [`node:${nidOf(entry)}`], everything: false } }),
}
