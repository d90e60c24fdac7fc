import { findLinks } from '../crawl/links'
import { findRuleRedirect, hasRedirectRule, targetOf } from '../crawl/redirects'
import { MAX_LINK_DEPTH, type Trail } from '../crawl/trail'
import { type Site, splitQuery, toUrl } from '../model/route'
import { nameCopy, onOrigin, pageOf, splitRoute } from '../model/variants'
import type { Outcome } from '../queue/queue'
import type { Renderer } from '../render/renderer'
import type { Job } from '../store/registry/jobs'
import { quote, withoutKeys } from '../utils/errors'
import { inSteps } from '../utils/steps'
import { type ItemReport, toReport } from './item-report'

export interface DiscoveryDeps {
  site: Site
  /** The HTML of a stored page. */
  readPage: (route: string) => string | undefined
  renderer: Renderer
  isServerRoute: (path: string) => Promise<boolean>
}

type Stored = Extract<Outcome, { kind: 'stored' }>
type Unstored = Exclude<Outcome, Stored>

interface Conclusion {
  report: ItemReport
  next: string[]
}

/** A server route may sign in, sign out or buy, so it is requested only by name. */
async function mayEnter(page: string, { renderer, isServerRoute }: DiscoveryDeps): Promise<boolean> {
  return (!renderer.whyLive(page, true) || hasRedirectRule(page, renderer)) && !await isServerRoute(splitQuery(page)[0])
}

async function linksOf(route: string, slash: boolean | undefined, deps: DiscoveryDeps): Promise<string[]> {
  const { site, readPage } = deps
  const { page, origin = site.origin } = splitRoute(route)
  // Links to the site's other origins lead to other pages.
  const links = await findLinks(readPage(route) ?? '', origin + toUrl(page, site, slash), { ...site, origin, origins: [] })
  const entered: string[] = []
  for await (const some of inSteps(links)) {
    for (const link of some) {
      if (await mayEnter(link, deps)) entered.push(link)
    }
  }
  return entered
}

async function concludeStored(job: Job, route: string, outcome: Stored, trail: Trail, deps: DiscoveryDeps): Promise<Conclusion> {
  const { page, origin } = splitRoute(route)
  const links = job.crawl ? await linksOf(route, outcome.conditions?.slash, deps) : []
  const found = [...new Set([...outcome.discovered, ...links])].filter(other => other !== page)
  const report = toReport(route, outcome, found, deps.site)
  const next = found.map(page => onOrigin(page, origin, deps.site))
  if (!job.crawl || trail.followLinks(route, next)) return { report, next }
  const error = `It is ${MAX_LINK_DEPTH} links from the start, so the crawl ends here. Give endless links rel="nofollow".`
  return { report: { ...report, result: { ...report.result, success: false, error } }, next: [] }
}

async function concludeUnstored(route: string, outcome: Unstored, trail: Trail, deps: DiscoveryDeps): Promise<Conclusion> {
  const { site, renderer } = deps
  const report = toReport(route, outcome, [], site)
  const skip = (skipped: string, next: string[] = []): Conclusion => {
    const discoveredRoutes = next.map(target => nameCopy(target, site).route)
    return { next, report: { ...report, result: { ...report.result, success: true, error: undefined, skipped, discoveredRoutes } } }
  }
  const fail = (error: string): Conclusion => ({ next: [], report: { ...report, result: { ...report.result, error } } })

  const location = outcome.location ?? await findRuleRedirect(route, site, renderer)
  if (!location) return outcome.kind === 'private' && trail.isLinked(route) ? skip(outcome.error) : { report, next: [] }
  const redirect = `It redirects to ${quote(withoutKeys(location))}`
  const target = targetOf(route, location, site)
  if (target && await mayEnter(pageOf(target), deps)) {
    return trail.followRedirect(route, target) ? skip(`${redirect}.`, [target]) : fail(`${redirect}, in a chain that has no end.`)
  }
  // Sites link to sign-in and away all the time. Only what was asked for must lead to a page.
  const deadEnd = `${redirect}, which is not ${target ? 'a page that can be stored' : `on ${site.origin}`}.`
  return trail.isLinked(route) ? skip(deadEnd) : fail(deadEnd)
}

/** What a `generate` job reports of a route, and the routes that it goes on to. */
export async function concludeGenerated(
  job: Job,
  route: string,
  outcome: Outcome,
  trail: Trail,
  deps: DiscoveryDeps,
): Promise<Conclusion> {
  if (outcome.kind === 'stored') return concludeStored(job, route, outcome, trail, deps)
  if (job.followsRedirects) return concludeUnstored(route, outcome, trail, deps)
  return { report: toReport(route, outcome, [], deps.site), next: [] }
}
