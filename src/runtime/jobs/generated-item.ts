import { quote, withoutKeys } from '../core/errors'
import { type Site, splitQuery, toUrl } from '../core/route'
import { inSteps } from '../core/steps'
import { nameCopy, onOrigin, pageOf, splitRoute } from '../core/variants'
import type { Renderer } from '../render/renderer'
import type { Job } from '../store/registry/jobs'
import { type ItemReport, toReport } from './item-report'
import { findLinks } from './links'
import type { Outcome } from './queue'
import { findRuleRedirect, hasRedirectRule, targetOf } from './redirects'
import { MAX_LINK_DEPTH, Trail } from './trail'

export interface DiscoveryParts {
  site: Site
  /** The HTML of a stored page. */
  readPage: (route: string) => string | undefined
  /** Whether a route found in a page is worth a render. */
  isStorable: (route: string) => boolean
  isServerRoute: (path: string) => Promise<boolean>
}

type Stored = Extract<Outcome, { kind: 'stored' }>
type Unstored = Exclude<Outcome, Stored>

interface Conclusion {
  report: ItemReport
  next: string[]
}

/** The run of a job that finds its own way: a crawl, or one for a sitemap. A resumed crawl has no renderer. */
interface Walk {
  trail: Trail
  renderer?: Renderer
}

const walks = new WeakMap<Job, Walk>()

/** Has this run of the job follow redirects. To any other, a route that redirects is a failure. */
export function followRedirects(job: Job, renderer?: Renderer): void {
  walks.set(job, { trail: new Trail(), renderer })
}

/** A server route may sign in, sign out or buy, so it is requested only by name. */
async function mayEnter(page: string, { renderer }: Walk, { isStorable, isServerRoute }: DiscoveryParts): Promise<boolean> {
  return (isStorable(page) || (!!renderer && hasRedirectRule(page, renderer))) && !await isServerRoute(splitQuery(page)[0])
}

async function linksOf(route: string, slash: boolean | undefined, walk: Walk, parts: DiscoveryParts): Promise<string[]> {
  const { site, readPage } = parts
  const { page, origin = site.origin } = splitRoute(route)
  // Links to the site's other origins lead to other pages.
  const links = await findLinks(readPage(route) ?? '', origin + toUrl(page, site, slash), { ...site, origin, origins: [] })
  const entered: string[] = []
  for await (const some of inSteps(links)) {
    for (const link of some) {
      if (await mayEnter(link, walk, parts)) entered.push(link)
    }
  }
  return entered
}

async function concludeStored(job: Job, route: string, outcome: Stored, parts: DiscoveryParts): Promise<Conclusion> {
  const { page, origin } = splitRoute(route)
  const walk = job.crawl ? walks.get(job) : undefined
  const links = walk ? await linksOf(route, outcome.conditions?.slash, walk, parts) : []
  const found = [...new Set([...outcome.discovered, ...links])].filter(other => other !== page)
  const report = toReport(route, outcome, found, parts.site)
  const next = found.map(page => onOrigin(page, origin, parts.site))
  if (!walk || walk.trail.followLinks(route, next)) return { report, next }
  const error = `It is ${MAX_LINK_DEPTH} links from the start, so the crawl ends here. Give endless links rel="nofollow".`
  return { report: { ...report, result: { ...report.result, success: false, error } }, next: [] }
}

async function concludeUnstored(route: string, outcome: Unstored, walk: Walk, parts: DiscoveryParts): Promise<Conclusion> {
  const { site } = parts
  const { trail, renderer } = walk
  const report = toReport(route, outcome, [], site)
  const skip = (skipped: string, next: string[] = []): Conclusion => {
    const discoveredRoutes = next.map(target => nameCopy(target, site).route)
    return { next, report: { ...report, result: { ...report.result, success: true, error: undefined, skipped, discoveredRoutes } } }
  }
  const fail = (error: string): Conclusion => ({ next: [], report: { ...report, result: { ...report.result, error } } })

  const location = outcome.location ?? (renderer && await findRuleRedirect(route, site, renderer))
  if (!location) return outcome.kind === 'private' && trail.isLinked(route) ? skip(outcome.error) : { report, next: [] }
  const redirect = `It redirects to ${quote(withoutKeys(location))}`
  const target = targetOf(route, location, site)
  if (target && await mayEnter(pageOf(target), walk, parts)) {
    return trail.followRedirect(route, target) ? skip(`${redirect}.`, [target]) : fail(`${redirect}, in a chain that has no end.`)
  }
  // Sites link to sign-in and away all the time. Only what was asked for must lead to a page.
  const deadEnd = `${redirect}, which is not ${target ? 'a page that can be stored' : `on ${site.origin}`}.`
  return trail.isLinked(route) ? skip(deadEnd) : fail(deadEnd)
}

/** What a `generate` job reports of a route, and the routes that it goes on to. */
export async function concludeGenerated(job: Job, route: string, outcome: Outcome, parts: DiscoveryParts): Promise<Conclusion> {
  if (job.crawl && !walks.has(job)) followRedirects(job)
  if (outcome.kind === 'stored') return concludeStored(job, route, outcome, parts)
  const walk = walks.get(job)
  return walk ? concludeUnstored(route, outcome, walk, parts) : { report: toReport(route, outcome, [], parts.site), next: [] }
}
