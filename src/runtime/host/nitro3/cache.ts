import type { EventHandler, H3Event } from 'h3'
import { defineCachedEventHandler, useStorage } from 'nitropack/runtime'
import { fromLegacyBody, toResponse } from '#nitro/virtual/nuxt-jit'
import type { WebEvent } from '../../patches/nitro3/types'
import type { HostCache } from '../types'

/** Nitro 3 keeps its cache apart from `useStorage`, where ours is mounted. */
const storage = {
  get: (key: string) => useStorage().getItem(key),
  set: (key: string, entry: object | null, options?: { ttl?: number }) =>
    entry ? useStorage().setItem(key, entry, options) : useStorage().removeItem(key),
}

async function unpack(response: Response, { res }: WebEvent): Promise<Buffer> {
  const body = Buffer.from(await response.arrayBuffer())
  Object.assign(res, { status: response.status, statusText: response.statusText })
  for (const [name, value] of response.headers) res.headers[name === 'set-cookie' ? 'append' : 'set'](name, value)
  return body
}

const isWhole = (body: unknown): boolean =>
  typeof body !== 'object' || body instanceof Uint8Array || Array.isArray(body) || Object.getPrototypeOf(body) === Object.prototype

export const cache: HostCache = {
  options: { storage },

  transformed: (answer, value) => answer ?? value,

  passedHeaders(options) {
    const { allowCookies, allowAuthorization } = options as { allowCookies?: string[], allowAuthorization?: boolean }
    const logins = allowAuthorization ? ['authorization', 'proxy-authorization'] : []
    return ['host', ...options.varies ?? [], ...allowCookies?.length ? ['cookie'] : [], ...logins]
  },

  defineHandler(handler, options) {
    const cached = defineCachedEventHandler(handler, options)
    return (async (given: H3Event) => {
      const event = given as unknown as WebEvent
      // Node's request has lost these already, but for an internal call that is a copy.
      for (const name of ['if-none-match', 'if-modified-since']) event.req.headers.delete(name)
      const answer: unknown = await cached(given)
      return answer instanceof Response ? unpack(answer, event) : answer
    }) as EventHandler
  },

  async settle(answer, given) {
    const event = given as unknown as WebEvent
    const body = fromLegacyBody(event, answer)
    // h3 drops the event's headers, and so the stamp, from an error and from a `Response` with a status of 400 or more.
    if (body instanceof Error) throw body
    return isWhole(body) ? body : unpack(await toResponse(body, event, {}), event)
  },

  // A refresh in the background has the event of a request that was answered long ago.
  setHeader: (event, name, value) => (event as unknown as WebEvent).res.headers.set(name, value),
}
