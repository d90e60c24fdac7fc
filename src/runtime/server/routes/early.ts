import { defineEventHandler, getRequestHeader, type H3Event } from 'h3'
import { earlyRoutes } from '#nuxt-jit/early-routes'
import { host } from '../../host/index'
import { CLIENT_HEADER } from '../../model/client-header'
import { unobserved } from '../../reads/quiet'
import { useSettings } from '../settings'
import { useToken } from '../state'
import { carriesToken } from '../token'

/** One of our routes that is kept out of Nitro's router, where it would hide a route of the app's. */
export interface EarlyRoute {
  route: string
  methods: string[]
  needsToken: boolean
  /** Whether a handler of the app's matches the same path. */
  isOverlapped: boolean
  /** Paths that match, but for which the app has a handler of their own, as `/api/jobs/latest`. */
  exceptions: string[]
}

/** The route's parameters, if it matches the path. */
function match(route: string, path: string): Record<string, string> | undefined {
  const [expected, given] = [route.split('/'), path.split('/')]
  if (expected.length !== given.length) return
  const params: Record<string, string> = {}
  for (const [index, segment] of expected.entries()) {
    if (segment[0] === ':') params[segment.slice(1)] = given[index]!
    else if (segment !== given[index]) return
  }
  return params
}

async function isForUs(event: H3Event, { methods, needsToken, isOverlapped }: EarlyRoute): Promise<boolean> {
  if (!isOverlapped) return true
  if (!needsToken || !useSettings().options.auth) return methods.includes(event.method)
  // A stored render never has the token, so this does not make its page depend on a header.
  const [client, authorization] = unobserved(() => [CLIENT_HEADER, 'authorization'].map(name => getRequestHeader(event, name)))
  if (client) return true
  const token = await useToken()
  // A preview server has none.
  return !!token && carriesToken(authorization, token)
}

/** The last middleware. A request that it does not answer goes on to the app's router, as it would without the module. */
export default defineEventHandler((event) => {
  const path = host.routedPathOf(event).replace(/\/$/, '')
  for (const early of earlyRoutes) {
    const params = match(early.route, path)
    if (!params || early.exceptions.includes(path)) continue
    return isForUs(event, early).then(async (isOurs) => {
      if (!isOurs) return
      event.context.params = params
      return (await early.load()).default(event)
    })
  }
})
