import type { Site } from '../core/route'
import { onOrigin, splitRoute } from '../core/variants'
import type { Job } from '../store/registry/jobs'
import { type ItemReport, toReport } from './item-report'
import { findLinks } from './links'
import type { Outcome } from './queue'

export interface DiscoveryParts {
  site: Site
  /** The HTML of a stored page. */
  readPage: (route: string) => string | undefined
  /** Whether a route found in a page is worth a render. */
  isStorable: (route: string) => boolean
  isServerRoute: (path: string) => Promise<boolean>
}

function foundBy(job: Job, route: string, discovered: string[], { site, readPage, isStorable }: DiscoveryParts): string[] {
  const html = job.crawl && readPage(route)
  const { page, origin = site.origin } = splitRoute(route)
  // Links to the site's other origins lead to other pages.
  const links = html ? findLinks(html, page, { ...site, origin, origins: [] }) : []
  return [...new Set([...discovered, ...links.filter(isStorable)])].filter(other => other !== page)
}

/** What a `generate` job reports of a route, and the routes that it goes on to. */
export async function concludeGenerated(
  job: Job,
  route: string,
  outcome: Outcome,
  parts: DiscoveryParts,
): Promise<{ report: ItemReport, next: string[] }> {
  const { site } = parts
  const found = outcome.kind === 'stored' ? foundBy(job, route, outcome.discovered, parts) : []
  return { report: toReport(route, outcome, found, site), next: found.map(page => onOrigin(page, splitRoute(route).origin, site)) }
}
