import { appendFileSync } from 'node:fs'
import type { H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { notesFile } from '#nuxt-jit/build-notes'
import { host } from '../../host/index'
import { scopes } from '../../scope/async-context'
import { readRequests } from '../../scope/read-requests'
import { RenderScope } from '../../scope/scope'

const SECURITY_HEADER = /^(?:content-security-policy.*|cross-origin-.*|(?:permissions|referrer)-policy|origin-agent-cluster|strict-transport-security|x-(?:frame|content-type|download)-options|x-dns-prefetch-control|x-permitted-.*|x-xss-protection)$/

/** nuxt-security adds these to a prerendered file in a hook, which a hit does not run. */
function securityHeadersOf(event: H3Event): Record<string, string> {
  const headers = Object.entries(event.node.res.getHeaders()).filter(([name]) => SECURITY_HEADER.test(name))
  return Object.fromEntries(headers.map(([name, value]) => [name, String(value)]))
}

/** While `nuxt build` prerenders, hands each page's tags to the module. Nitro 3 prerenders in a thread, hence the file. */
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
