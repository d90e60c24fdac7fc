import { pathToFileURL } from 'node:url'
import { addServerTemplate, importModule } from '@nuxt/kit'
import type { Nuxt, NuxtPage } from '@nuxt/schema'
import { isNamedLikeSecret, maySpendSecret } from '../runtime/model/secret-words'

/** With its own pattern, which must not be taken for segments. */
const PARAMETER = /(?<!\\):(\w+)(?:\((?:\\.|[^)])*\))?/g

const parametersOf = (path: string): string[] => Array.from(path.matchAll(PARAMETER), ([, name]) => name!)

/** The name of a parameter in a router's path, such as `/reset/:id()`, that a page may spend when it is rendered. */
export function findSecretParameter(path: string): string | undefined {
  const names = parametersOf(path)
  return names.find(isNamedLikeSecret) ?? (maySpendSecret(path.replace(PARAMETER, '')) ? names.at(-1) : undefined)
}

/** The path that a page's file stands for, less its route groups. A module may have replaced that path with translations. */
const pathOfFile = (file: string): string => (/.*\/pages(\/.*)\.\w+$/.exec(file)?.[1] ?? '')
  .replace(/\/\([^/]*\)(?=\/)/g, '')
  .replace(/\[+(?:\.\.\.)?(\w+)\]+/g, ':$1()')

interface Matcher {
  re: RegExp
  record: { path: string, meta: { file?: string } }
}

type VueRouter = { createRouterMatcher: (routes: object[], options: object) => { getRoutes: () => Matcher[] } }

const toRecord = ({ path, file, alias, children = [] }: NuxtPage): object =>
  ({ path, component: {}, meta: { file }, alias: alias ?? [], children: children.map(toRecord) })

/** A page that has a secret under one of its paths has it under its aliases and translations too. */
function findSecrets(matchers: Matcher[]): (string | undefined)[] {
  const secretFiles = new Set(matchers
    .filter(({ record: { path, meta: { file } } }) => file && (findSecretParameter(path) ?? findSecretParameter(pathOfFile(file))))
    .map(({ record }) => record.meta.file))
  return matchers.map(({ record: { path, meta } }) =>
    findSecretParameter(path) ?? (secretFiles.has(meta.file) ? parametersOf(path).at(-1) : undefined))
}

/** The router's own patterns, in its order, so that `/reset/help` is not taken for `/reset/:id`. */
async function listPatterns(nuxt: Nuxt): Promise<string> {
  const pages = nuxt.apps.default?.pages ?? []
  if (!pages.length) return ''
  const { createRouterMatcher } = await importModule<VueRouter>('vue-router', { url: pathToFileURL(`${nuxt.options.appDir}/`) })
  const matchers = createRouterMatcher(pages.map(toRecord), nuxt.options.router.options).getRoutes()
  const secrets = findSecrets(matchers)
  return matchers
    .slice(0, secrets.findLastIndex(Boolean) + 1)
    .map(({ re }, index) => `{ pattern: ${re}, secret: ${JSON.stringify(secrets[index])} }`)
    .join(',\n')
}

/** Provides `#nuxt-jit/route-patterns`, by which the server knows a page with a secret in its path before it renders it. */
export function provideRoutePatterns(nuxt: Nuxt): void {
  const getContents = async (): Promise<string> => `export const routePatterns = [${await listPatterns(nuxt)}]`
  addServerTemplate({ filename: '#nuxt-jit/route-patterns', getContents })
}
