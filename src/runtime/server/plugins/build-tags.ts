import { appendFileSync } from 'node:fs'
import type { H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { notesFile } from '#nuxt-jit/build-notes'
import { host } from '../../host/index'
import { scopes } from '../../scope/async-context'
import { readRequests } from '../../scope/read-requests'
import { RenderScope } from '../../scope/scope'

const SECURITY_HEADER = /^(?:content-security-policy.*|cross-origin-.*|(?:permissions|referrer)-policy|origin-agent-cluster|strict-transport-security|x-(?:frame|content-type|download)-options|x-dns-prefetch-control|x-permitted-.*|x-xss-protection)$/

/**
 * Returns the response's security headers, to be stored with a prerendered page. nuxt-security normally adds them in a hook when the file
 * is served, but hits do not run hooks.
 */
function securityHeadersOf(event: H3Event): Record<string, string> {
  const headers = Object.entries(event.node.res.getHeaders()).filter(([name]) => SECURITY_HEADER.test(name))
  return Object.fromEntries(headers.map(([name, value]) => [name, String(value)]))
}

/**
 * Collects the tags of each page that `nuxt build` prerenders. They reach the build through a file, because Nitro 3 prerenders in a
 * separate thread.
 */
export default defineNitroPlugin(() => {
  if (!import.meta.prerender) return
  host.aroundRequests(async (event, handle) => {
    if (scopes.getStore()) return handle(event)
    const scope = new RenderScope()
    const url = event.path
    await scopes.run(scope, () => handle(event))
    await readRequests(scope)
    const note = { tags: [...scope.tags], headers: event.context.security && securityHeadersOf(event) }
    appendFileSync(notesFile, `${JSON.stringify([url, note])}\n`)
  })
})
