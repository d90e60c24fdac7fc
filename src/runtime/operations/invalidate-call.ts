import { type Fields, MAX_DELAY, parseChoice, parseList, parseSeconds, parseSelection } from '../model/input'
import type { Selection } from '../model/page'
import { checkGroupFor, learnedTag, listedTag, nameSource, tagsSelectingSource } from '../model/recorded-tags'
import type { Site } from '../model/route'
import type { PageReader } from '../store/registry/pages'
import { JitError, quote } from '../utils/errors'
import { inSteps, mapInSteps } from '../utils/steps'

/** A webhook's event: whose sources to check, and whether the closed ones too. */
export interface CheckRequest {
  provider: string
  everything?: boolean
}

/** An `invalidate` call, checked. */
export interface InvalidateCall {
  wait: boolean
  expire: boolean
  delay: number
  /** As they were named. */
  tags: string[]
  routes: string[]
  sources: string[]
  /** What the registry selects by. */
  selection: Required<Selection>
  checks: string[]
}

const FIELDS = ['tags', 'routes', 'sources', 'all', 'mode', 'delay', 'wait']
/** Past so many, a call is a program's, and looking at each would slow it. */
const MOST_EXAMINED = 100

function tagsOfSource(input: unknown): string[] {
  if (typeof input !== 'string' || !/^https?:\/\//i.test(input) || !URL.canParse(input)) {
    throw new JitError(`The source ${quote(input)} is not a URL.`, 'Give one such as "https://api.example.com/products/7", which may end in "/**".')
  }
  const url = new URL(input)
  const withAllBelow = url.pathname.endsWith('/**')
  if (withAllBelow) url.pathname = url.pathname.slice(0, -3)
  return tagsSelectingSource(nameSource(url), withAllBelow)
}

/** macOS and some CMSs write an accent as a character of its own. */
const inBothForms = (routes: string[]): string[] =>
  routes.flatMap(route => [route, route.normalize('NFC'), route.normalize('NFD')])

async function parseRouteList(input: unknown, site: Site): Promise<Record<'routes' | 'prefixes' | 'named', string[]>> {
  const [routes, prefixes, named] = [new Set<string>(), new Set<string>(), new Set<string>()]
  for await (const some of inSteps(parseList('routes', input))) {
    const parsed = parseSelection({ routes: some }, site)
    for (const route of inBothForms(parsed.routes)) routes.add(route)
    for (const prefix of inBothForms(parsed.prefixes)) prefixes.add(prefix)
    for (const name of [...parsed.routes, ...parsed.prefixes.map(prefix => `${prefix === '/' ? '' : prefix}/**`)]) named.add(name)
  }
  return { routes: [...routes], prefixes: [...prefixes], named: [...named] }
}

export async function parseInvalidation(fields: Fields, site: Site, check?: CheckRequest): Promise<InvalidateCall> {
  const wait = parseChoice('wait', fields.wait, [true, false])
  const expire = parseChoice('mode', fields.mode, ['stale', 'expire']) === 'expire'
  const { all, tags } = parseSelection({ ...fields, routes: [] }, site)
  const { routes, prefixes, named } = await parseRouteList(fields.routes, site)
  const sources = parseList('sources', fields.sources) as string[]
  const ofSources = (await mapInSteps(sources, tagsOfSource)).flat()
  const { provider, everything } = check ?? {}
  const selecting = [...tags, ...tags.map(learnedTag), ...provider ? [] : tags.map(listedTag), ...ofSources]
  return {
    wait,
    expire,
    tags,
    sources: await mapInSteps(sources, source => nameSource(new URL(source))),
    routes: named,
    delay: parseSeconds('delay', fields.delay, MAX_DELAY),
    selection: { all, tags: selecting, routes, prefixes },
    checks: provider ? [checkGroupFor(provider, 'open'), ...everything ? [checkGroupFor(provider, 'closed')] : []] : [],
  }
}

/** What the caller may have got wrong. */
export async function findWarnings(
  fields: Fields,
  call: InvalidateCall,
  hasPages: boolean,
  site: Site,
  registry: PageReader,
): Promise<string[]> {
  const unknown = Object.keys(fields).filter(name => !FIELDS.includes(name))
  const warnings = unknown.slice(0, MOST_EXAMINED).map(name => `The field ${quote(name)} is unknown, and was ignored. Use ${FIELDS.join(', ')}.`)
  if (call.checks.length) return warnings

  const hasPage = async (tags: string[]): Promise<boolean> =>
    (await Promise.all(tags.map(tag => registry.list({ tag, limit: 1 })))).some(pages => pages.length)
  for (const route of call.routes.slice(0, MOST_EXAMINED)) {
    const selection = await parseRouteList(route, site)
    const found = await Promise.all([
      ...[...selection.routes, ...selection.prefixes].flatMap(name => [registry.page(name), firstUnder(`${name}?`, registry)]),
      ...selection.prefixes.map(prefix => firstUnder(prefix === '/' ? prefix : `${prefix}/`, registry)),
    ])
    const hint = route.includes('*') && !route.endsWith('/**') ? ' Only "/**" at the end is a wildcard.' : ''
    if (!found.some(Boolean)) warnings.push(`The route ${quote(route)} matched no page.${hint}`)
  }
  for (const source of call.sources.slice(0, MOST_EXAMINED)) {
    if (!await hasPage(tagsOfSource(source))) warnings.push(`No page has requested ${quote(source)}.`)
  }
  if (!hasPages && (call.tags.length || call.selection.all)) {
    warnings.push(call.tags.length ? `No page has any of the tags ${quote(call.tags)}.` : 'No page is stored.')
  }
  return warnings
}

async function firstUnder(prefix: string, registry: PageReader): Promise<unknown> {
  return (await registry.list({ prefix, limit: 1 }))[0]
}
