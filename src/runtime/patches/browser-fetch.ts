/** Answers a request in place of the network, or returns `undefined` to let it through. `send` is the browser's `fetch`. */
type Interceptor = (url: string, init: RequestInit | undefined, send: typeof fetch) => Promise<Response> | Response | undefined

/** Puts `intercept` in front of the browser's `fetch`, for requests whose URL is a string. */
export function interceptBrowserFetch(intercept: Interceptor): void {
  const { fetch } = window
  window.fetch = async (input, init) => (typeof input === 'string' && intercept(input, init, fetch)) || fetch(input, init)
}
