import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/**
 * Runs a service for an app to call, until the test ends. `answer` gets `{ method, path, url, headers, body }` and the list of earlier
 * requests. It returns `{ status, headers, json }`, all optional, and `isRead: true` for a POST that changes nothing.
 */
export async function startBackEnd(answer = () => ({})) {
  const requests = []
  const server = createServer(async (req, res) => {
    const url = new URL(req.url, 'http://back-end')
    const request = { method: req.method, path: url.pathname, url, headers: req.headers, body: await text(req) }
    // Set before `answer` runs, so that a write counts even while a test holds its answer back.
    request.isWrite = !['GET', 'HEAD', 'OPTIONS'].includes(req.method)
    const earlier = [...requests]
    requests.push(request)
    const { status = 200, headers, json = {}, isRead } = await answer(request, earlier) ?? {}
    if (isRead) request.isWrite = false
    res.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(json))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    /** The requests that changed something, as `POST /path`. */
    writes: () => requests.filter(request => request.isWrite).map(({ method, path }) => `${method} ${path}`),
  }
}
