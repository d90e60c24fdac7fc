import type { H3Event } from 'h3'
import { getRouteRules, useNitroApp } from 'nitropack/runtime'
import type { RequestWrapper, ResponseBody } from '../nitro-types'

export function aroundRequests(wrapper: RequestWrapper): void {
  const { h3App } = useNitroApp()
  const handle = h3App.handler
  h3App.handler = Object.assign((event: H3Event) => wrapper(event, handle), handle)
}

/** Nitro reads the rules from its context, and Nuxt replaces them there. */
export function ignoreCacheRule(event: H3Event): void {
  let rules = getRouteRules(event)
  Object.defineProperty(event.context._nitro, 'routeRules', {
    configurable: true,
    get: () => ({ ...rules, cache: false }),
    set: value => rules = value,
  })
}

/** Nitro 2 leaves the body of an internal call on its stand-in for Node's response. */
export function copyBody(event: H3Event): ResponseBody | undefined {
  const res: H3Event['node']['res'] & { _data?: unknown } = event.node.res
  const body = res._data
  if (typeof body === 'string' || body instanceof Uint8Array) return body
  if (!(body instanceof ReadableStream) || body.locked) return
  const [forApp, copy] = body.tee()
  res._data = forApp
  return copy
}
