import { isUtf8 } from 'node:buffer'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { mayDiffer, normalise } from './allowed'
import { readDocument } from './document'

const DECODERS = { br: brotliDecompressSync, gzip: gunzipSync }

/** An outcome also has these headers as fields of its own, which keeps assertions short. */
const PINNED_HEADERS = ['location', 'www-authenticate', 'x-robots-tag', 'access-control-allow-origin']

function decode({ headers, body }) {
  const bytes = (body.length && DECODERS[headers['content-encoding']]?.(body)) || body
  // Latin-1 gives each byte its own character, so binary bodies can be compared as text too.
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1')
}

/** Splits a Set-Cookie line into the line without its expiry, and its lifetime in seconds. A session cookie has no lifetime. */
function readCookie(line, date) {
  const [, maxAge] = /; Max-Age=(-?\d+)/i.exec(line) ?? []
  const [, expires] = /; Expires=([^;]*)/i.exec(line) ?? []
  const lifetime = maxAge ?? (expires && (Date.parse(expires) - Date.parse(date)) / 1000)
  return { line: line.replace(/; (?:Expires=[^;]*|Max-Age=[1-9]\d*)/gi, ''), lifetime: lifetime && Math.max(0, lifetime) }
}

async function outcomeOf(app, response) {
  const { 'set-cookie': lines = [], ...sent } = response.headers
  const html = decode(response)
  const context = { app, html, policy: sent['content-security-policy'] ?? sent['content-security-policy-report-only'] }
  const headers = Object.fromEntries(Object.entries(sent).map(([name, value]) => [name, normalise('text', value, context)]))
  const cookies = normalise('cookies', lines.map(line => readCookie(normalise('text', line, context), sent.date)))
    .sort((a, b) => Number(a.line > b.line) - Number(a.line < b.line))
  return {
    status: response.status,
    type: headers['content-type']?.split(';')[0],
    ...Object.fromEntries(PINNED_HEADERS.map(name => [name, headers[name]])),
    headers,
    cookies: cookies.map(({ line }) => line),
    cookieLifetimes: cookies.map(({ lifetime }) => lifetime),
    ...await readDocument(html, context),
  }
}

/** All of both apps' responses. Where `ALLOWED` lets them differ, `jit` has the value of `plain`, so that the two can be equal. */
export async function outcomesOf(pair, responses) {
  const [plain, jit] = await Promise.all(['plain', 'jit'].map(side => outcomeOf(pair[side], responses[side])))
  const sent = { plain: plain.headers, jit: jit.headers }
  const headers = Object.keys({ ...sent.plain, ...sent.jit }).map(name => [name, sent[mayDiffer('header', name, sent) ? 'plain' : 'jit'][name]])
  const cookieLifetimes = jit.cookieLifetimes.map((lifetime, index) => {
    const own = plain.cookieLifetimes[index]
    return mayDiffer('cookie', { plain: own, jit: lifetime }) ? own : lifetime
  })
  return { plain, jit: { ...jit, headers: Object.fromEntries(headers.filter(([, value]) => value !== undefined)), cookieLifetimes } }
}
