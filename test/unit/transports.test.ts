import { AsyncLocalStorage } from 'node:async_hooks'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import http, { get } from 'node:http'
import { createSecureServer } from 'node:http2'
import https from 'node:https'
import { buffer, text } from 'node:stream/consumers'
import zlib from 'node:zlib'
import axios from 'axios'
import * as undici from 'undici'
import { afterAll, describe, expect, it } from 'vitest'
import { MAX_SOURCE_BYTES } from '../../src/runtime/sources/exchange'
import { watchNodeHttp } from '../../src/runtime/patches/node-http/record'
import { watchUndici } from '../../src/runtime/patches/undici/record'

const captured = { fetch: globalThis.fetch, request: http.request }

const context = new AsyncLocalStorage()
watchNodeHttp(() => context.getStore())
watchUndici(() => context.getStore())

/** What the app got, and the exchanges as they stand a few microtasks later. */
async function watched(run) {
  const observations = []
  const outcome = await context.run(observation => observations.push(observation), run).then(value => ({ value }), error => ({ error }))
  const soon = (async () => {
    for (let turn = 0; turn < 3; turn++) await undefined
    return 'not settled'
  })()
  return { ...outcome, observations, exchanges: await Promise.all(observations.map(({ done }) => Promise.race([done, soon]))) }
}

const BODY = Buffer.from(`é${randomBytes(150_000).toString('hex')}`)
const ENCODED = {
  'identity': BODY,
  'gzip': zlib.gzipSync(BODY),
  'deflate': zlib.deflateSync(BODY),
  'br': zlib.brotliCompressSync(BODY, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } }),
  'gzip, deflate': zlib.deflateSync(zlib.gzipSync(BODY)),
  ...zlib.zstdCompressSync && { zstd: zlib.zstdCompressSync(BODY) },
}

const encoded = (response, coding) => response.writeHead(200, { 'content-encoding': coding })
const ROUTES = {
  coded: (_, response, coding) => encoded(response, coding).end(ENCODED[coding]),
  short: (_, response, coding) => encoded(response, coding).end(ENCODED[coding].subarray(0, 50_000)),
  headless: (_, response) => encoded(response, 'deflate').end(zlib.deflateRawSync(BODY)),
  corrupt: (_, response) => encoded(response, 'gzip').write('this is not gzip'),
  unknown: (_, response) => encoded(response, 'other').end('abc'),
  large: (_, response) => response.end(Buffer.alloc(MAX_SOURCE_BYTES + 1)),
  bomb: (_, response) => encoded(response, 'gzip').end(zlib.gzipSync(Buffer.alloc(MAX_SOURCE_BYTES + 1))),
  echo: async (request, response) => response.writeHead(201, { 'x-tag': ['a', 'b'] }).end(await buffer(request)),
  say: (_, response, word) => response.end(word),
  hints: (_, response) => response.writeEarlyHints({ link: '</a>; rel=preload' }, () => response.end('late')),
  moved: (_, response, word) => response.writeHead(302, { location: `/say?${word}` }).end(),
  broken: (request, response, length) => response.writeHead(200, length ? { 'content-length': length } : {}).write('half', () => request.socket.end()),
  stalled: (_, response) => response.write('half'),
  events: (_, response) => response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n'),
  dropped: request => request.socket.destroy(),
  silent: () => {},
}

function answer(request, response) {
  const { pathname, search } = new URL(request.url, 'http://127.0.0.1')
  ROUTES[pathname.slice(1)](request, response, decodeURIComponent(search.slice(1)))
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `127.0.0.1:${server.address().port}`
}

const pem = execFileSync('openssl', 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' '), { stdio: 'pipe' })
const server = http.createServer(answer)
  .on('upgrade', (_, socket) => socket.end('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: test\r\n\r\n'))
  .on('connect', (_, socket) => socket.end('HTTP/1.1 200 OK\r\n\r\n'))
const secureServer = createSecureServer({ key: pem, cert: pem, allowHTTP1: true }, answer)
const origin = `http://${await listen(server)}`
const secureOrigin = `https://${await listen(secureServer)}`

afterAll(() => {
  server.close().closeAllConnections()
  secureServer.close()
})

const responseTo = async request => (await once(request, 'response'))[0]
const throughFetch = fetch => async (url, init) => (await fetch(url, init)).body

/** Each gives the body as a stream once the headers have come. */
const CLIENTS = [
  { name: 'node:http', open: (url, { body, ...options } = {}) => responseTo(captured.request(url, options).on('error', () => {}).end(body)) },
  { name: 'axios', decodes: true, follows: true, open: async (url, { body, ...options } = {}) => (await axios(url, { data: body, responseType: 'stream', proxy: false, ...options })).data },
  { name: 'captured global fetch', decodes: true, follows: true, open: throughFetch(captured.fetch) },
  { name: 'undici fetch', decodes: true, follows: true, open: throughFetch(undici.fetch) },
  { name: 'undici request', open: async (url, options) => (await undici.request(url, options)).body },
]

describe.each(CLIENTS)('$name', ({ name, open, decodes, follows }) => {
  const read = (path, options) => watched(async () => buffer(await open(origin + path, options)))

  it('shows the request and the response', async () => {
    const { value, observations, exchanges } = await read('/echo?a=1', { method: 'POST', body: 'café', headers: { Authorization: 'key' } })
    expect(String(value)).toBe('café')
    expect(observations).toMatchObject([{ method: 'POST', url: `${origin}/echo?a=1` }])
    expect(exchanges).toMatchObject([{ method: 'POST', url: `${origin}/echo?a=1`, status: 201, requestBody: value, body: value }])
    const [{ headers, error }] = exchanges
    expect([headers.get('x-tag'), headers.toWeb().get('X-Tag'), error]).toEqual(['a, b', 'a, b', undefined])
  })

  it.each(Object.keys(ENCODED))('decodes %s, and leaves the app its bytes', async (coding) => {
    const path = `/coded?${encodeURIComponent(coding)}`
    const { value, exchanges: [{ body }] } = await read(path)
    expect(body.equals(BODY)).toBe(true)
    expect(value.equals(await buffer(await open(origin + path)))).toBe(true)
    if (coding === 'gzip') expect(value.equals(decodes ? BODY : ENCODED.gzip)).toBe(true)
  })

  it.each(['/large', '/bomb', '/unknown'])('has neither body nor error for %s', async (path) => {
    const { value, exchanges: [{ status, body, error }] } = await read(path)
    expect([value.length > 0, status, body?.length, error]).toEqual([true, 200, undefined, undefined])
  })

  it('passes over an informational response', async () => {
    expect((await read('/hints')).exchanges).toMatchObject([{ status: 200, body: Buffer.from('late') }])
  })

  it.each(['/broken', '/broken?100'])('says that the body of %s broke off', async (path) => {
    const { error, exchanges } = await read(path)
    expect(error).toBeInstanceOf(Error)
    expect(exchanges).toMatchObject([{ status: 200, error: 'its body broke off' }])
  })

  if (decodes) {
    it('says why the client gave up on a corrupt body', async () => {
      const { error, observations: [{ done }] } = await read('/corrupt')
      expect(error).toBeInstanceOf(Error)
      expect(await done).toMatchObject({ error: 'its body does not decode' })
    })
  }

  it('names a network error', async () => {
    const closed = http.createServer()
    const host = await listen(closed)
    await once(closed.close(), 'close')
    expect((await watched(() => open(`http://${host}/`))).exchanges).toMatchObject([{ status: undefined, error: 'ECONNREFUSED' }])
    expect((await read('/dropped')).exchanges).toMatchObject([{ error: expect.stringMatching(/^(?:ECONNRESET|UND_ERR_SOCKET)$/) }])
  })

  it('takes an abort before the headers for an error', async () => {
    const controller = new AbortController()
    server.once('request', () => controller.abort())
    expect((await read('/silent', { signal: controller.signal })).exchanges).toMatchObject([{ error: 'it was aborted' }])
  })

  it.each([
    ['a plain abort', undefined, undefined],
    ['a reason of its own', new Error('enough'), undefined],
    // axios does not pass a signal's reason on.
    ['a timeout', new DOMException('late', 'TimeoutError'), name === 'axios' ? undefined : 'it timed out'],
  ])('tells %s after the headers', async (_, reason, expected) => {
    const controller = new AbortController()
    const { error, exchanges: [exchange] } = await watched(async () => {
      const reading = buffer(await open(`${origin}/stalled`, { signal: controller.signal }))
      controller.abort(reason)
      return reading
    })
    expect(error).toBeDefined()
    expect([exchange.status, exchange.body, exchange.error]).toEqual([200, undefined, expected])
  })

  it('takes a body that the app leaves for no error', async () => {
    const { observations: [{ done }] } = await watched(async () => {
      const chunks = (await open(`${origin}/stalled`))[Symbol.asyncIterator]()
      await chunks.next()
      await chunks.return()
    })
    const { status, body, error } = await done
    expect([status, body, error]).toEqual([200, undefined, undefined])
  })

  it('does not wait for the end of an event stream', async () => {
    const { value, exchanges: [{ status, body, error }] } = await watched(async () => {
      for await (const chunk of await open(`${origin}/events`)) return Buffer.from(chunk).toString()
    })
    expect([value, status, body, error]).toEqual(['data: 1\n\n', 200, undefined, undefined])
  })

  it('sees a small body that the app has not read', async () => {
    const { value, observations: [{ done }] } = await watched(() => open(`${origin}/say?unread`))
    expect(String((await done).body)).toBe('unread')
    expect(await text(value)).toBe('unread')
  })

  if (follows) {
    it('shows each hop of a redirect', async () => {
      expect((await read('/moved?here')).exchanges).toMatchObject([{ url: `${origin}/moved?here`, status: 302 }, { url: `${origin}/say?here`, body: Buffer.from('here') }])
    })
  }
})

describe('requests that share one socket', () => {
  /** Every other caller is not watched. */
  async function expectOwnExchanges(path, hops, send) {
    const words = ['a', 'b', 'c', 'd', 'e', 'f']
    const results = await Promise.all(words.map((word, index) => {
      const run = () => send(`${origin}${path}?${word}`)
      return index % 2 ? run().then(value => ({ value, exchanges: [] })) : watched(run)
    }))
    expect(results.map(({ value }) => value)).toEqual(words)
    expect(results.map(({ exchanges }) => exchanges.map(({ url }) => url?.at(-1)).join(''))).toEqual(words.map((word, index) => index % 2 ? '' : word.repeat(hops)))
    expect(results.flatMap(({ exchanges }) => exchanges.slice(-1).map(({ body }) => String(body)))).toEqual(['a', 'c', 'e'])
  }

  it.each([['/say', 1], ['/moved', 2]])('go to their own callers with axios, for %s', async (path, hops) => {
    const httpAgent = new http.Agent({ keepAlive: true, maxSockets: 1 })
    await expectOwnExchanges(path, hops, async url => (await axios(url, { httpAgent, proxy: false })).data)
  })

  it.each([['/say', 1], ['/moved', 2]])('go to their own callers with undici, for %s', async (path, hops) => {
    const dispatcher = new undici.Agent({ connections: 1 })
    await expectOwnExchanges(path, hops, async url => (await undici.fetch(url, { dispatcher })).text())
    const following = dispatcher.compose(undici.interceptors.redirect({ maxRedirections: 1 }))
    await expectOwnExchanges(path, hops, async url => (await undici.request(url, { dispatcher: following })).body.text())
  })
})

describe('node:http', () => {
  const read = (path, options = {}) => watched(async () => buffer(await responseTo(get(origin + path, options))))

  it('sees https', async () => {
    const { value, exchanges } = await watched(async () => buffer(await responseTo(https.get(`${secureOrigin}/say?safe`, { ca: pem, agent: false }))))
    expect(String(value)).toBe('safe')
    expect(exchanges).toMatchObject([{ url: `${secureOrigin}/say?safe`, body: value }])
  })

  it('leaves a stream paused, and sees bytes where the app reads text', async () => {
    const { value, exchanges: [{ body }] } = await watched(async () => {
      const response = (await responseTo(get(`${origin}/coded?identity`))).setEncoding('latin1')
      await expect.poll(() => response.socket.isPaused()).toBe(true)
      expect([response.readableFlowing, response.complete, response.listenerCount('error')]).toEqual([null, false, 0])
      return text(response)
    })
    expect([value === BODY.toString('latin1'), body.equals(BODY)]).toEqual([true, true])
  })

  it('lets an error that nobody listens for be thrown', async () => {
    const { value: request, observations } = await watched(async () => get(`${origin}/silent`))
    expect(observations).toHaveLength(1)
    expect(() => request.emit('error', new Error('unheard'))).toThrow('unheard')
    request.on('error', () => {}).destroy()
  })

  it('lets Node drop a response that nobody listens for', async () => {
    const { exchanges: [{ status, body, error }] } = await watched(() => once(get(`${origin}/coded?gzip`), 'close'))
    expect([status, body, error]).toEqual([200, undefined, undefined])
  })

  it('joins the writes of a request, and reads a host given in an array', async () => {
    const { value, exchanges: [exchange] } = await watched(async () => {
      const request = http.request(`${origin}/echo`, { method: 'PUT', headers: ['Host', new URL(origin).host] })
      request.write('61', 'hex')
      request.write(new Uint8Array([98]))
      return text(await responseTo(request.end('c', () => {})))
    })
    expect([value, String(exchange.requestBody), exchange.url]).toEqual(['abc', 'abc', `${origin}/echo`])
  })

  it('keeps its own copy of what the app overwrites', async () => {
    const { exchanges: [{ body }] } = await watched(async () => once((await responseTo(get(`${origin}/coded?identity`))).on('data', chunk => chunk.fill(0)), 'end'))
    expect(body.equals(BODY)).toBe(true)
  })

  it.each(['gzip', 'deflate', 'br'])('says that %s which stops short does not decode', async (coding) => {
    expect((await read(`/short?${coding}`)).exchanges).toMatchObject([{ error: 'its body does not decode' }])
  })

  it('decodes deflate without its header, and the empty answer to a HEAD', async () => {
    expect((await read('/headless')).exchanges[0].body.equals(BODY)).toBe(true)
    expect((await read('/coded?gzip', { method: 'HEAD' })).exchanges).toMatchObject([{ body: Buffer.alloc(0) }])
  })

  it.each(['/silent', '/stalled'])('tells a timeout on %s', async (path) => {
    const { exchanges } = await watched(async () => {
      const request = get(origin + path, { timeout: 50 }).on('error', () => {}).on('timeout', () => request.destroy())
      return buffer(await responseTo(request))
    })
    expect(exchanges).toMatchObject([{ error: 'it timed out' }])
    expect((await watched(() => axios(origin + path, { timeout: 50, proxy: false }))).exchanges).toMatchObject([{ error: 'it timed out' }])
  })

  it('takes the URL from the path of a request to a proxy', async () => {
    const { hostname: host, port } = new URL(origin)
    const { exchanges } = await watched(() => axios('http://cms.example/say?far', { proxy: { protocol: 'http', host, port } }))
    expect(exchanges).toMatchObject([{ url: 'http://cms.example/say?far', body: Buffer.from('far') }])
  })

  it.each([['connect', { method: 'CONNECT' }, 200], ['upgrade', { headers: { connection: 'upgrade', upgrade: 'test' } }, 101]])('leaves %s alone', async (event, options, status) => {
    const { value: [response, socket], observations } = await watched(() => once(http.request(origin, options).end(), event))
    socket.destroy()
    expect([response.statusCode, observations]).toEqual([status, []])
  })
})

describe('undici', () => {
  it('sees HTTP/2', async () => {
    const dispatcher = new undici.Agent({ allowH2: true, connect: { ca: pem } })
    const served = once(secureServer, 'request')
    const { value, exchanges } = await watched(async () => (await undici.fetch(`${secureOrigin}/echo`, { dispatcher, method: 'POST', body: 'two' })).text())
    await dispatcher.close()
    expect([value, (await served)[0].httpVersion, exchanges[0].headers.get('x-tag')]).toEqual(['two', '2.0', 'a, b'])
    expect(exchanges).toMatchObject([{ url: `${secureOrigin}/echo`, status: 201, requestBody: Buffer.from('two'), body: Buffer.from('two') }])
  })

  it('tells its own timeout', async () => {
    const { exchanges } = await watched(async () => (await undici.request(`${origin}/stalled`, { bodyTimeout: 50 })).body.text())
    expect(exchanges).toMatchObject([{ status: 200, error: 'it timed out' }])
  })

  it('leaves CONNECT and upgrades alone', async () => {
    const { value, observations } = await watched(async () => [await undici.connect(origin), await undici.upgrade(origin, { protocol: 'test' })])
    for (const { socket } of value) socket.destroy()
    expect(observations).toEqual([])
  })
})
