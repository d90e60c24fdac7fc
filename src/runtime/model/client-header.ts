/**
 * A request header that identifies the CLI and the dashboard. If one of the app's routes has the same path as a management route, a request
 * with a wrong token normally goes to the app. With this header, it gets this module's 401 instead.
 */
export const CLIENT_HEADER = 'x-jit-prerender-client'
