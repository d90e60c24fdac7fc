import type { GenerateAnswer, JobAnswer } from '../core/answers'
import { type Fields, parseChoice } from '../core/input'
import { onOrigin, splitRoute } from '../core/variants'
import type { Origin } from '../observe/types'
import { toGenerateAnswer } from './answers'
import { attend } from './attend'
import { type ItemReport, toReport } from './item-report'
import { amendedBy, type OperationParts } from './operation-parts'
import { namePages, parseCopies } from './origins'
import { toStored } from './queue'
import { readSitemap } from './sitemap'

async function listedIn(sitemap: unknown, { site, renderer }: OperationParts): Promise<string[]> {
  const origin = splitRoute(parseCopies([sitemap], site)[0]!).origin
  const pages = await readSitemap(sitemap, site, url => renderer.request(url, { origin, variant: {} }))
  return pages.map(page => onOrigin(page, origin, site))
}

async function dryRun(route: string, { site, renderer }: OperationParts): Promise<ItemReport> {
  const rendered = await renderer.render(route)
  if (rendered.kind !== 'content') return toReport(route, rendered, [], site)
  return toReport(route, toStored(rendered), rendered.discovered, site)
}

export async function generate(parts: OperationParts, fields: Fields, origin?: Origin): Promise<GenerateAnswer | JobAnswer> {
  const { site, hooks, storage } = parts
  const wait = parseChoice('wait', fields.wait, [true, false])
  const crawl = parseChoice('crawl', fields.crawl, [false, true])
  const asked = parseCopies(fields.routes, site)
  const listed = fields.sitemap === undefined ? [] : await listedIn(fields.sitemap, parts)
  const requested = namePages([...asked, ...listed], site)
  const context = { routes: [...requested] }
  await hooks.call('jit-prerender:beforeGenerate', context)
  const copies = [...new Set(amendedBy('beforeGenerate', context.routes, requested, parts).flatMap(route => parseCopies([route], site)))]
  const routes = namePages(copies, site)

  async function conclude(reports: ItemReport[]): Promise<GenerateAnswer> {
    const answer = toGenerateAnswer(routes, reports)
    const { results, summary } = answer
    await hooks.call('jit-prerender:afterGenerate', {
      routes,
      results,
      totalGenerated: summary.generated,
      totalDiscovered: summary.discovered,
    })
    return answer
  }

  if (storage) {
    const job = await storage.registry.createJob(copies, crawl)
    return attend(job, { wait, origin, conclude, isRead: hooks.has('jit-prerender:afterGenerate') }, storage)
  }
  const reports: ItemReport[] = []
  for (const route of copies) reports.push(await dryRun(route, parts))
  return conclude(reports)
}
