import type { H3Event } from 'h3'
import { ADDRESS, EVERY_PARAMETER } from '../model/conditions'
import { isQuiet, quietly, unobserved } from '../reads/quiet'
import type { ReadListener } from '../reads/read-listener'
import { isCopyMarker } from '../reads/reads'
import { isWatched, onProperties, viewCookies, viewHeaders, viewSomeHeaders, viewUrl } from '../reads/views'
import { currentScope } from '../scope/scope'
import type { Tap } from '../utils/taps'
import { viewWebRequest } from './web-request'

/*
 * h3 and Nuxt copy all headers to find one, and parse all cookies likewise. The build routes those
 * functions through here, which turns that into a read by name. A function that
 * is not tapped reads everything, which costs hits and leaks nothing.
 */

/** Runs the function quietly. If it met a watched request, `view` says what the caller gets. */
function viewing<T>(view: (value: T, watch: ReadListener, args: never[]) => unknown): Tap {
  return (original, args) => {
    const { value, watch } = quietly(original)
    return watch && value && !isQuiet() ? view(value, watch, args) : value
  }
}

/** Nuxt parses the header for its jar once, so later calls meet no request. */
const jars = new WeakMap<object, object>()

export const READ_TAPS = {
  harmless: original => unobserved(original),

  // Nitro asks for one in each request. Without the copy, that saves a live route about what its taps cost it.
  header(original, [event, name]: [H3Event, string] | never[]) {
    const value = event!.node?.req.headers[name!.toLowerCase()]
    return typeof value === 'string' ? value : original()
  },

  headers: viewing<object>((headers, watch) => viewHeaders(headers, watch)),

  someHeaders: viewing<object>((headers, watch, [names]: (string[] | undefined)[]) => names
    ? viewSomeHeaders(headers, names.map(name => name.toLowerCase()), watch)
    : viewHeaders(headers, watch)),

  cookies(original) {
    const { value, watch } = quietly<object>(original)
    if (watch) jars.set(value, viewCookies(value, watch))
    return jars.get(value) ?? value
  },

  cookie(original, [, name]: string[]) {
    const { value, watch } = quietly(original)
    watch?.noteCookie(name!)
    return value
  },

  // h3 looks for the session in a header, then in a cookie.
  session(original, [, config]: { name?: string, sessionHeader?: string | false }[]) {
    const { value, watch } = quietly(original)
    const { name = 'h3', sessionHeader = `x-${name}-session` } = config ?? {}
    watch?.noteCookie(name)
    if (sessionHeader) watch?.noteHeader(sessionHeader.toLowerCase())
    return value
  },

  webRequest: viewing<Request>(viewWebRequest),

  // Most who ask for the URL want its path.
  url: viewing<URL>((url, watch) => viewUrl(url, watch)),

  // The visitor's URL may have ignored parameters.
  pageUrl(original) {
    const [url, reads] = [original() as URL, currentScope()?.reads]
    if (!reads) return url
    return onProperties(url, ['search', 'searchParams', 'href', 'toString', 'toJSON'], () => reads.parameters.add(EVERY_PARAMETER))
  },

  // Nuxt's renderer looks for a fragment in `href`.
  eventUrl: viewing<URL>((url, watch) => viewUrl(url, watch, [])),

  // Nuxt gives the app an event with a new URL, which has the base.
  eventWithUrl(original, [event, url]: [{ url: URL }, URL] | never[]) {
    const { watch } = quietly(() => event!.url.href)
    if (watch) viewUrl(url!, watch)
    return original()
  },

  // h3 copies the headers twice, and only one copy reaches the route.
  newRequest(original, args) {
    const init = args[1] as RequestInit | undefined
    const headers = init && Object.getPrototypeOf(init) === Object.prototype && init.headers
    if (headers instanceof Headers && isWatched(headers)) args[1] = { ...init, headers: new Headers(headers) } as never
    return original()
  },

  // h3 gives it the visitor's host and address. It is watched only if it has their headers too.
  subRequest(original) {
    const { value, watch } = quietly<Request>(original)
    if (watch && ![...value.headers.keys()].some(isCopyMarker)) ['host', ADDRESS].forEach(name => watch.noteHeader(name))
    return value
  },
} satisfies Record<string, Tap>
