import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { buildSchema, graphql } from 'graphql'
import { onFileEnd } from '../processes'

/** Posts and authors count from 1 each, as the rows of two tables do. */
function createContent() {
  const entry = (type, number, fields) => ({
    type,
    number,
    id: `${type}${number}x`,
    uuid: `00000000-0000-4000-8000-${type === 'post' ? 'a' : 'b'}${String(number).padStart(11, '0')}`,
    createdAt: `2026-0${type === 'post' ? 2 : 1}-01T00:00:0${number}.000Z`,
    ...fields,
  })
  const authors = ['Ada', 'Bob'].map((name, index) => entry('author', index + 1, { name }))
  const posts = []
  let count = 0
  function add(slug, title, author = authors[0]) {
    posts.push(entry('post', ++count, { slug, title, author }))
    return posts.at(-1)
  }
  add('first', 'First')
  add('second', 'Second', authors[1])
  return { posts, add, version: 1, find: slug => slug ? posts.filter(post => post.slug === slug) : posts }
}

/**
 * Runs a CMS on loopback. `answer(request, content)` gives `{ json, status, headers }`, and `event(entry, action, content)` the
 * webhook's `{ payload, headers }`, which each change returns.
 */
export async function startStandIn({ answer, event }) {
  const content = createContent()
  const exchanges = []
  const server = createServer(async (req, res) => {
    const url = new URL(req.url, `http://${req.headers.host}`)
    const requestBody = await text(req)
    const request = { url, query: Object.fromEntries(url.searchParams), body: requestBody, headers: req.headers }
    const { json, status = 200, headers = {} } = await answer(request, content)
    const body = JSON.stringify(json)
    exchanges.push({ method: req.method, url, requestBody, status, headers: new Headers(headers), json: body && JSON.parse(body) })
    res.writeHead(status, { 'content-type': 'application/json', ...headers }).end(body)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onFileEnd(() => server.close().closeAllConnections())

  function changed(entry, action) {
    content.version++
    return { headers: {}, ...event(entry, action, content) }
  }
  const post = slug => content.find(slug)[0]
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    /** As `readSource` takes them. */
    exchanges,
    edit: (slug, title) => changed(Object.assign(post(slug), { title }), 'edit'),
    publish: (slug, title) => changed(content.add(slug, title), 'publish'),
    unpublish: slug => changed(content.posts.splice(content.posts.indexOf(post(slug)), 1)[0], 'unpublish'),
    renameAuthorOf: (slug, name) => changed(Object.assign(post(slug).author, { name }), 'edit'),
  }
}

/** An `answer` that runs the query, so that it has only what was selected. */
export function graphqlAnswer(types, rootOf) {
  const schema = buildSchema(types)
  return async ({ body }, content) => {
    const { query, variables } = JSON.parse(body)
    const result = await graphql({ schema, source: query, variableValues: variables, rootValue: rootOf(content) })
    return { json: { ...result, extensions: { requestId: Math.random() } } }
  }
}
