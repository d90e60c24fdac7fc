import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'

export const request = (line, ...headers) => [`${line}${line.includes(' HTTP/') ? '' : ' HTTP/1.1'}`, 'Host: localhost', ...headers, '', ''].join('\r\n')

/** Gathers what a socket receives. `closed` gives all of it. */
export function listenTo(socket) {
  let received = ''
  socket.setEncoding('latin1').on('data', chunk => received += chunk).on('error', () => {})
  const closed = new Promise(resolve => socket.once('close', () => resolve(received)))
  async function until(pattern) {
    while (!pattern.test(received)) await Promise.race([once(socket, 'data'), closed.then(text => pattern.test(text) || Promise.reject(new Error(`Closed after: ${text}`)))])
    return received
  }
  return { closed, until }
}

/** Writes the pieces one by one, and answers with all that comes back until the server closes, less the dates. */
export async function converse(socket, pieces) {
  const { closed } = listenTo(socket.setNoDelay())
  for (const piece of pieces) {
    socket.write(piece, 'latin1')
    await sleep(1)
  }
  return (await closed).replace(/(?<=\r\nDate: )\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT(?=\r\n)/g, '')
    // If a response is ready while an earlier one is still being made, Node sends its head ahead of its "100 Continue". That is a race.
    .replace(/(HTTP\/1\.1 [2-5]\d\d (?:.+\r\n)+\r\n)(HTTP\/1\.1 100 Continue\r\n\r\n)(?!HTTP\/1\.1 )/g, '$2$1')
}

const HEADERS = [
  ['Accept-Encoding: br'],
  ['accept-ENCODING:   gzip  '],
  ['Accept-Encoding: gzip', 'Accept-Encoding: br'],
  ['If-None-Match: *'],
  ['If-None-Match: "other"'],
  ['Cookie: a=1; currency=USD'],
  ['Cookie: a=1', 'Cookie: token=t'],
  ['Cookie: token=t'],
  ['User-Agent: Mozilla/5.0 (iPhone) Mobile'],
  ['Connection: keep-alive'],
  ['Upgrade: h2c'],
  ['Range: bytes=0-1'],
  ['constructor: x', '__proto__: y'],
  ['X-Text: caf\xE9'],
  ['Expect: 100-continue'],
  Array.from({ length: 40 }, (_, n) => `X-${n}: ${n}`),
  [...Array.from({ length: 120 }, (_, n) => `Y-${n}: ${n}`), 'Cookie: token=t'],
]

/** A body that looks like a request shows whether it was taken for one. */
function withBody(kind, line, headers, smuggled) {
  if (kind === 'length') return request(line, ...headers, `Content-Length: ${smuggled.length}`) + smuggled
  if (kind === 'chunked') return `${request(line, ...headers, 'Transfer-Encoding: chunked')}${smuggled.length.toString(16)}\r\n${smuggled}\r\n0\r\nCookie: token=t\r\n\r\n`
  return request(line, ...headers)
}

/** The pieces of a connection's bytes: requests for these paths, pipelined and cut anywhere, of which the last ends it. */
export function conversations(paths) {
  const path = fc.constantFrom(...paths)
  const often = (usual, rare) => fc.oneof({ weight: 3, arbitrary: usual }, { weight: 1, arbitrary: rare })
  const one = fc.tuple(
    often(fc.constant('GET'), fc.constantFrom('HEAD', 'HEAD', 'POST')),
    path,
    fc.shuffledSubarray(HEADERS, { maxLength: 2 }),
    often(fc.constant('none'), fc.constantFrom('none', 'length', 'chunked')),
  ).map(([method, url, headers, body]) => withBody(body, `${method} ${url}`, headers.flat(), request(`GET ${paths[0]}`)))
  const last = path.chain(url => fc.constantFrom(request(`GET ${url}`, 'Connection: close'), request(`GET ${url} HTTP/1.0`), `GET ${url} HTTP/1.1\r\n\r\n`))
  return fc.tuple(fc.array(one, { minLength: 1, maxLength: 8 }), last, fc.array(fc.nat(), { maxLength: 6 }), fc.boolean()).map(([some, end, cuts, isApart]) => {
    const text = some.join('') + end
    const starts = isApart ? some.map((_, index) => some.slice(0, index + 1).join('').length) : []
    const marks = [...new Set([0, ...starts, ...cuts.map(cut => cut % text.length)])].sort((a, b) => a - b)
    return marks.map((mark, index) => text.slice(mark, marks[index + 1]))
  })
}
