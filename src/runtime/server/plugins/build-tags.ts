import type { H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import type { BuiltPage } from '../../jobs/deploy'
import { RenderScope } from '../../render/scope'
import { readRequests, scopes } from '../../render/scopes'
import { host } from '../host/index'

const SECURITY_HEADER = /^(?:content-security-policy.*|cross-origin-.*|(?:permissions|referrer)-policy|origin-agent-cluster|strict-transport-security|x-(?:frame|content-type|download)-options|x-dns-prefetch-control|x-permitted-.*|x-xss-protection)$/

/** nuxt-security adds these to a prerendered file in a hook, which a hit does not run. */
function securityHeadersOf(event: H3Event): Record<string, string> {
  const headers = Object.entries(event.node.res.getHeaders()).filter(([name]) => SECURITY_HEADER.test(name))
  return Object.fromEntries(headers.map(([name, value]) => [name, String(value)]))
}

/** While `nuxt build` prerenders, which it does in its own process, hands each page's tags to the module. */
export default defineNitroPlugin(() => {
  const shared = globalThis as Record<symbol, Map<string, Pick<BuiltPage, 'tags' | 'headers'>> | undefined>
  const collected = shared[Symbol.for('nuxt-jit:build-tags')]
  if (!import.meta.prerender || !collected) return
  host.aroundRequests(async (event, handle) => {
    if (scopes.getStore()) return handle(event)
    const scope = new RenderScope()
    const url = event.path
    await scopes.run(scope, () => handle(event))
    await readRequests(scope)
    collected.set(url, { tags: [...scope.tags], headers: event.context.security && securityHeadersOf(event) })
  })
})
