import { pathToFileURL } from 'node:url'
import { addServerTemplate, importModule } from '@nuxt/kit'
import type { Nuxt, NuxtPage } from '@nuxt/schema'
import { splitByCase } from 'scule'

const SECRET_NAME = /token|secret|\b(?:otp|totp|jwt|nonce|signature|passcode|password)\b/
const SPENDING_SEGMENT
  = /\b(?:verify|verification|confirm|confirmation|invites?|invitations?|reset|unsubscribe|activate|activation|redeem|magic link)\b/
/** With its own pattern, which must not be taken for segments. */
const PARAMETER = /(?<!\\):(\w+)(?:\((?:\\.|[^)])*\))?/g

const wordsOf = (text: string): string => text.split(/[^a-z\d]+/i).flatMap(word => splitByCase(word)).join(' ').toLowerCase()

/** The name of a parameter in a router's path, such as `/reset/:id()`, that a page may spend when it is rendered. */
export function findSecretParameter(path: string): string | undefined {
  for (const { 1: name, index } of path.matchAll(PARAMETER)) {
    const above = path.slice(0, index).replace(PARAMETER, '')
    if (SECRET_NAME.test(wordsOf(name!)) || SPENDING_SEGMENT.test(wordsOf(above))) return name
  }
}

interface Matcher {
  re: RegExp
  record: { path: string }
}

type VueRouter = { createRouterMatcher: (routes: object[], options: object) => { getRoutes: () => Matcher[] } }

const toRecord = ({ path, alias, children = [] }: NuxtPage): object =>
  ({ path, component: {}, alias: alias ?? [], children: children.map(toRecord) })

/** The router's own patterns, in its order, so that `/reset/help` is not taken for `/reset/:id`. */
async function listPatterns(nuxt: Nuxt): Promise<string> {
  const pages = nuxt.apps.default?.pages ?? []
  if (!pages.length) return ''
  const { createRouterMatcher } = await importModule<VueRouter>('vue-router', { url: pathToFileURL(`${nuxt.options.appDir}/`) })
  const routes = createRouterMatcher(pages.map(toRecord), nuxt.options.router.options).getRoutes()
    .map(({ re, record }) => ({ re, secret: findSecretParameter(record.path) }))
  return routes
    .slice(0, routes.findLastIndex(({ secret }) => secret) + 1)
    .map(({ re, secret }) => `{ pattern: ${re}, secret: ${JSON.stringify(secret)} }`)
    .join(',\n')
}

/** Provides `#nuxt-jit/route-patterns`, by which the server knows a page with a secret in its path before it renders it. */
export function provideRoutePatterns(nuxt: Nuxt): void {
  addServerTemplate({ filename: '#nuxt-jit/route-patterns', getContents: async () => `export const routePatterns = [${await listPatterns(nuxt)}]` })
}
