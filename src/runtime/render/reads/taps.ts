import type { Tap } from '../taps'
import { isQuiet, quietly, unobserved } from './quiet'
import type { RequestWatch } from './request-watch'
import { onProperties, viewCookies, viewHeaders, viewSomeHeaders } from './views'
import { viewWebRequest } from './web-request'

/*
 * h3 and Nuxt copy all headers to find one, and parse all cookies likewise. The build routes those
 * functions through here, which turns that into a read by name. A function that
 * is not tapped reads everything, which costs hits and leaks nothing.
 */

/** Runs the function quietly. If it met a watched request, `view` says what the caller gets. */
function viewing<T>(view: (value: T, watch: RequestWatch, args: never[]) => unknown): Tap {
  return (original, args) => {
    const { value, watch } = quietly(original)
    return watch && value && !isQuiet() ? view(value, watch, args) : value
  }
}

function viewUrl(url: URL, watch: RequestWatch, wholes: (keyof URL)[]): URL {
  const noting = (...names: string[]) => (): void => names.forEach(name => watch.noteHeader(name))
  onProperties(url, ['host', 'hostname', 'port'], noting('host'))
  onProperties(url, ['protocol'], noting('x-forwarded-proto'))
  return onProperties(url, ['origin', ...wholes], noting('host', 'x-forwarded-proto'))
}

/** Nuxt parses the header for its jar once, so later calls meet no request. */
const jars = new WeakMap<object, object>()

export const READ_TAPS = {
  harmless: original => unobserved(original),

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
  url: viewing<URL>((url, watch) => viewUrl(url, watch, ['href', 'toString', 'toJSON'])),

  // Nuxt's renderer looks for a fragment in `href`.
  eventUrl: viewing<URL>((url, watch) => viewUrl(url, watch, [])),
} satisfies Record<string, Tap>
