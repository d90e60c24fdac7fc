import { NITRO } from '../nitro'

const portOf = url => new URL(url).port
const namesIn = list => list?.toLowerCase().split(/\s*,\s*/) ?? []
const isStored = headers => ['HIT', 'MISS', 'STALE'].includes(headers['x-jit-prerender-cache'])

/**
 * All that may differ between an app with the module and without it. A difference that a visitor could notice does not belong here.
 *
 * - `text(text, { app, html, policy })` rewrites every text of either app: markup, payload, header values and writes.
 * - `dom(html)` rewrites the document of either browser, `complaint(text)` a line of its console.
 * - `payload(payload)` rewrites the parsed payload of either app, and `cookies(cookies)` the list of those that it sets.
 * - `header(name, { plain, jit })` gets both apps' headers, and says whether the named one may differ as it does.
 * - `cookie({ plain, jit })` gets both lifetimes of one cookie in seconds, and says whether they may differ as they do.
 */
export const ALLOWED = [
  {
    reason: 'The module adds code, so the two builds have other hashes in the names of their scripts and styles, and in `integrity`.',
    text: text => text
      .replace(/(?<=\/_nuxt\/(?:[^\s"'<>]*\.)?)[\w-]{8}(?=\.(?:js|css)\b)/g, 'hash')
      .replace(/<(?:script|link) [^>]*\/_nuxt\/[^>]*>/g, tag => tag.replace(/(?<= integrity="sha\d+-)[^"]+/, 'hash')),
  },
  {
    reason: 'Each build has its own id.',
    text: (text, { html }) => replaceFound(text, /\bbuildId:"([\da-f-]{36})"/.exec(html)?.[1], 'build-id'),
  },
  {
    reason: 'Each build prerenders at its own time.',
    payload: payload => payload.prerenderedAt ? { ...payload, prerenderedAt: 'build time' } : payload,
  },
  {
    reason: 'Each app and back end has its own port. While `origin` is unset, a stored render calls the loopback address "localhost".',
    text: (text, { app }) => Object.entries({ 'server': app, 'back-end': app.backEnd }).filter(([, server]) => server).reduce(
      (rest, [name, { url }]) => rest.replace(new RegExp(`(?:127\\.0\\.0\\.1|localhost)(?::|%3A)${portOf(url)}\\b`, 'g'), name),
      text,
    ),
  },
  {
    reason: 'Each response has its own nonce. Only the one in its policy is replaced, so any other still shows.',
    text: (text, { policy }) => replaceFound(text, /'nonce-([^']+)'/.exec(policy)?.[1], 'nonce'),
  },
  {
    reason: 'The module inlines the data that Nuxt would put in a file beside the page. That file is read, and its data compared.',
    text: text => text.replace(/<link [^>]*rel="preload"[^>]*\/_payload\.json[^>]*>| data-src="[^"]*\/_payload\.json[^"]*"/g, ''),
  },
  {
    reason: 'The `path` in a copy\'s payload has no ignored parameter, as the browser takes the query from its address. Elsewhere these must match.',
    payload: payload => payload.path ? { ...payload, path: payload.path.replace(/(?<=[?&])(?:utm_\w+|gclid|fbclid)=[^&]*&?/g, '').replace(/[?&]$/, '') } : payload,
  },
  {
    reason: 'These describe one transfer. The body is compared once it is decoded.',
    header: name => ['date', 'connection', 'content-length', 'transfer-encoding', 'content-encoding'].includes(name),
  },
  {
    reason: 'The module says how it answered.',
    header: name => name === 'x-jit-prerender-cache',
  },
  {
    reason: 'A stored copy is revalidated by an ETag of its own. Elsewhere `last-modified` is the time of a build or of a cache entry.',
    header: (name, { plain, jit }) => isStored(jit) ? name === 'etag' || name === 'last-modified' : name === 'last-modified' && !!plain[name] && !!jit[name],
  },
  {
    reason: 'The module may be stricter with caches than the app. Where the app sets no `cache-control`, it tells them to revalidate a stored page.',
    header: (name, { plain, jit }) => name === 'cache-control' && (
      jit[name] === 'private, no-store'
      || (jit[name] === 'private, no-cache' && !namesIn(plain[name]).includes('no-store'))
      || (jit[name] === 'public, max-age=0, must-revalidate' && isStored(jit) && !plain[name])
    ),
  },
  {
    reason: 'The module adds to `Vary` the headers by which it chooses a copy. It must keep those that the app lists.',
    header: (name, { plain, jit }) => name === 'vary' && namesIn(plain.vary).every(own => namesIn(jit.vary).includes(own)),
  },
  {
    reason: 'A stored page sends a cookie\'s expiry as `Max-Age`, rounded to whole minutes.',
    cookie: ({ plain, jit }) => plain > 0 && jit > 0 && Math.abs(plain - jit) <= 60,
  },
  {
    reason: 'On Nitro 3, Nuxt sends an error page\'s cookie twice if the clock\'s second has changed during the render.',
    cookies: cookies => NITRO === 3 ? [...new Map(cookies.map(cookie => [cookie.line, cookie])).values()] : cookies,
  },
  {
    reason: 'Nitro 3 may leave a status without its phrase, where the module lets Node add the usual one.',
    complaint: text => NITRO === 3 ? text.replace(/(?<=a status of \d+) \(.*\)$/, '') : text,
  },
  {
    reason: 'A browser adds hints for the build\'s scripts as it finds time to prefetch. Those that the server sends are compared by HTTP.',
    dom: html => html.replace(/<link (?=[^>]*rel="(?:modulepreload|prefetch)")[^>]*\/_nuxt\/[^>]*>/g, ''),
  },
]

/** Also replaces the value as Nuxt writes it in a script, with each slash escaped. */
function replaceFound(text, value, name) {
  return value ? text.replaceAll(value, name).replaceAll(value.replaceAll('/', '\\u002F'), name) : text
}

/** The value, rewritten by each entry of that kind. */
export const normalise = (kind, value, context) => ALLOWED.reduce((rest, entry) => entry[kind] ? entry[kind](rest, context) : rest, value)

export const mayDiffer = (kind, ...args) => ALLOWED.some(entry => entry[kind]?.(...args))
