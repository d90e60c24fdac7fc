/** The command and the dashboard send it, so that a call with a wrong token gets our 401 and never reaches a route of the app's. */
export const CLIENT_HEADER = 'x-jit-prerender-client'
