import type { DeleteAnswer, GenerateAnswer, InvalidateAnswer, JobAnswer, RouteFailure } from '../core/answers'
import { type Hooks, parseAmended } from '../core/hooks'
import { type Fields, MAX_ITEMS, parseChoice, parseList, parseRoutes } from '../core/input'
import type { Log } from '../core/log'
import type { Page } from '../core/page'
import { parseLocation, parseRoute, type Site, toUrl } from '../core/route'
import { joinRoute, onOrigin, splitRoute, variantsPrefixOf } from '../core/variants'
import { newOrigin } from '../observe/events'
import type { Origin, Subject } from '../observe/types'
import type { Renderer } from '../render/renderer'
import type { Invalidations } from '../store/registry/freshness'
import type { Job, Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import { toGenerateAnswer, toInvalidateAnswer } from './answers'
import type { OperationHooks } from './hooks'
import { type CheckRequest, findWarnings, type InvalidateCall, parseInvalidation } from './invalidation'
import { failureOf, type ItemReport, toReport } from './item-report'
import type { JobRunner, JobRunnerParts } from './job-runner'
import { findOtherOrigins, namePages, parseCopies } from './origins'
import { toStored } from './queue'
import { readSitemap } from './sitemap'

export interface Operations {
  generate(fields: Fields, origin?: Origin): Promise<GenerateAnswer | JobAnswer>
  invalidate(fields: Fields, origin?: Origin, check?: CheckRequest): Promise<InvalidateAnswer | JobAnswer>
  delete(fields: Fields): Promise<DeleteAnswer>
}

export interface OperationParts {
  site: Site
  hooks: Hooks<OperationHooks>
  log: Log
  renderer: Renderer
  /** Absent where every page is live. Calls are then checked and reported, and change nothing. */
  storage?: { registry: PageReader & Invalidations & Jobs, runner: JobRunner, propagate: JobRunnerParts['propagate'] }
}

interface Run {
  wait: boolean
  /** A hook wants the results. */
  isRead: boolean
  origin?: Origin
  subject?: Subject
}

export function createOperations({ site, hooks, log, renderer, storage }: OperationParts): Operations {
  /** A hook that leaves a bad route is treated like one that threw: the call goes on without it. */
  function amended(hook: string, routes: unknown, original: string[]): unknown[] {
    const check = (): unknown[] => (routes as unknown[]).filter(route => parseRoute(route, site))
    return parseAmended(`The list that the ${hook} hook left`, log, check) ?? original
  }

  /** Another process may have taken this one for dead, and done a part of its job. */
  async function failedElsewhere({ id }: Job, reports: ItemReport[]): Promise<ItemReport[]> {
    const failures = (await storage!.registry.job(id))?.failures ?? []
    const nameOf = ({ route, variant }: RouteFailure): string => JSON.stringify([route, variant])
    const reported = new Set(failures.length ? reports.flatMap(report => failureOf(report) ?? []).map(nameOf) : [])
    return failures
      .filter(failure => !reported.has(nameOf(failure)))
      .map(failure => ({ kind: 'failed', result: { ...failure, success: false, cacheTags: [], learnedTags: [], discoveredRoutes: [] } }))
  }

  async function listedIn(sitemap: unknown): Promise<string[]> {
    const origin = splitRoute(parseCopies([sitemap], site)[0]!).origin
    const pages = await readSitemap(sitemap, site, url => renderer.request(url, { origin, variant: {} }))
    return pages.map(page => onOrigin(page, origin, site))
  }

  /** Lets the `beforeInvalidate` hook take pages out of the selection, and add others. */
  async function amendSelection({ selection, tags }: InvalidateCall, skip: string[]): Promise<{ skip: string[], add: string[] }> {
    if (!hooks.has('jit-prerender:beforeInvalidate')) return { skip, add: [] }
    const skipped = new Set(skip)
    const selected = (await storage?.registry.select(selection) ?? []).filter(route => !skipped.has(route))
    const names = namePages(selected, site)
    const context = { tags: [...tags], all: selection.all, routes: [...names] }
    await hooks.call('jit-prerender:beforeInvalidate', context)
    const wanted = new Set(amended('beforeInvalidate', context.routes, names).map(route => parseCopies([route], site)[0]!))
    const plainOf = (route: string): string => joinRoute({ ...splitRoute(route), variant: {} })
    const kept = new Set(selected.map(plainOf))
    const added = [...wanted].filter(route => !kept.has(route))
    const variantsOf = async (route: string): Promise<Page[]> =>
      await storage?.registry.list({ prefix: variantsPrefixOf(route), limit: MAX_ITEMS }) ?? []
    const variants = (await Promise.all(added.map(variantsOf))).flat().map(page => page.route)
    return { skip: [...skip, ...selected.filter(route => !wanted.has(plainOf(route)))], add: [...added, ...variants] }
  }

  /** Without a reader for the results none are kept, so a background job's memory stays flat. */
  async function run<Answer extends object>(
    job: Job,
    { wait, isRead, origin = newOrigin('server code'), subject }: Run,
    conclude: (reports: ItemReport[]) => Promise<Answer>,
  ): Promise<Answer | JobAnswer> {
    const reports: ItemReport[] = []
    const hasReader = wait || isRead
    const answer = storage!.runner
      .run(job, { origin, subject, onItem: hasReader ? report => reports.push(report) : undefined })
      .then(async (purgeError) => {
        if (hasReader) reports.push(...await failedElsewhere(job, reports))
        return { ...await conclude(reports), ...purgeError && { success: false, purgeError } }
      })
    if (wait) return answer
    // The job's log event tells of an interruption.
    answer.catch(() => {})
    return { success: true, job: job.id }
  }

  async function dryRun(route: string): Promise<ItemReport> {
    const rendered = await renderer.render(route)
    if (rendered.kind !== 'content') return toReport(route, rendered, [], site)
    return toReport(route, toStored(rendered), rendered.discovered, site)
  }

  return {
    async generate(fields, origin) {
      const wait = parseChoice('wait', fields.wait, [true, false])
      const crawl = parseChoice('crawl', fields.crawl, [false, true])
      const asked = parseCopies(fields.routes, site)
      const listed = fields.sitemap === undefined ? [] : await listedIn(fields.sitemap)
      const requested = namePages([...asked, ...listed], site)
      const context = { routes: [...requested] }
      await hooks.call('jit-prerender:beforeGenerate', context)
      const copies = [...new Set(amended('beforeGenerate', context.routes, requested).flatMap(route => parseCopies([route], site)))]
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
        return run(
          await storage.registry.createJob(copies, crawl),
          { wait, origin, isRead: hooks.has('jit-prerender:afterGenerate') },
          conclude,
        )
      }
      const reports: ItemReport[] = []
      for (const route of copies) reports.push(await dryRun(route))
      return conclude(reports)
    },

    async invalidate(fields, origin, check) {
      const call = parseInvalidation(fields, site, check)
      const { wait, expire, delay, tags, sources, selection, checks } = call
      const { all } = selection
      const otherOrigins = storage ? await findOtherOrigins(fields.routes, { tags: selection.tags, all }, site, storage.registry) : []
      const { skip, add } = await amendSelection(call, otherOrigins)

      async function conclude(reports: ItemReport[]): Promise<InvalidateAnswer> {
        const answer = toInvalidateAnswer(tags, all, reports)
        const { results, failed } = answer
        const routes = [...new Set(results.map(result => result.route))]
        await hooks.call('jit-prerender:afterInvalidate', { tags, all, routes, results, failed })
        return answer
      }

      if (!storage) return conclude([])
      const subject = { tags, all, routes: call.routes }
      const due = Date.now() + Math.ceil(delay * 1000)
      const repeated = { ...subject, sources, mode: fields.mode, check, due }
      const secondPass = delay ? { due, name: JSON.stringify(repeated) } : undefined
      const job = await storage.registry.invalidate({ ...selection, expire, checks, skip, secondPass, add })
      // The invalidation stands, whether or not these can be found.
      const finding = findWarnings(fields, call, job.total, site, storage.registry).catch(() => [])
      const answer = await run(job, { wait, origin, subject, isRead: hooks.has('jit-prerender:afterInvalidate') }, conclude)
      const warnings = await finding
      return warnings.length ? { ...answer, warnings } : answer
    },

    async delete(fields) {
      // Spelled as the API spells them. A URL stays one where it names one origin of several.
      const spell = (given: unknown[]): string[] => [...new Set(given.map((item) => {
        const { route, origin } = parseLocation(item, site)
        return origin && site.origins.length ? origin + toUrl(route, site) : route
      }))]
      const requested = spell(parseList('routes', fields.routes))
      const context = { routes: [...requested] }
      await hooks.call('jit-prerender:beforeDelete', context)
      const routes = spell(amended('beforeDelete', context.routes, requested))
      const skip = storage ? await findOtherOrigins(routes, {}, site, storage.registry) : []
      const removed = namePages(await storage?.registry.remove(parseRoutes(routes, site), skip) ?? [], site)
      const purgeError = await storage?.propagate()
      await hooks.call('jit-prerender:afterDelete', { routes })
      return { success: !purgeError, removed, purgeError }
    },
  }
}
