import { request } from 'node:http'
import { buffer } from 'node:stream/consumers'

/** Unlike `fetch`, sends the path as typed and leaves the body encoded. It asks to keep the connection, as browsers do. */
export function send(origin, path, { method = 'GET', headers = {}, body } = {}) {
  return new Promise((resolve, reject) => {
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) }
    request(origin, { path, method, headers: { connection: 'keep-alive', ...length, ...headers }, agent: false }, (response) => {
      // This header describes the connection, and would get in the way of comparing answers.
      delete response.headers['keep-alive']
      buffer(response).then(bytes => resolve({
        status: response.statusCode,
        headers: response.headers,
        cache: response.headers['x-jit-prerender-cache'],
        body: bytes,
        text: bytes.toString(),
      }), reject)
    }).on('error', reject).end(body)
  })
}
