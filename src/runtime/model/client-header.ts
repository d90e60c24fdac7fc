/**
 * A request header that the CLI and the dashboard send. With it, a request that has a wrong token gets this module's 401, and is never
 * passed on to an app route that matches the same path.
 */
export const CLIENT_HEADER = 'x-jit-prerender-client'
