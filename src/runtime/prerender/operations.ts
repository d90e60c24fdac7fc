import { describeError } from '../errors'
import type { Log } from '../log'
import { newOrigin } from '../observe/events'
import type { Origin, Subject } from '../observe/types'
import type { Job, Registry } from '../store/registry'
import type { DeleteAnswer, GenerateAnswer, InvalidateAnswer, JitHooks, JobAnswer } from '../types'
import { toGenerateAnswer, toInvalidateAnswer } from './answers'
import { MAX_DELAY, parseChoice, parseRoutes, parseSeconds, parseSelection } from './input'
import { type ItemReport, type JobRunner, type JobRunnerParts, toReport } from './job-runner'
import type { Renderer } from './renderer'
import { parseRoute, type Site } from './route'
import { toStored } from './scheduler'
import { readSitemap } from './sitemap'

/** A call's fields as the caller sent them, unchecked. */
export type Fields = Record<string, unknown>

export interface Operations {
  generate(fields: Fields, origin?: Origin): Promise<GenerateAnswer | JobAnswer>
  invalidate(fields: Fields, origin?: Origin): Promise<InvalidateAnswer | JobAnswer>
  delete(fields: Fields): Promise<DeleteAnswer>
}

export interface Hooks {
  /** Never rejects: a handler that throws is logged. */
  call<Name extends keyof JitHooks>(name: Name, ...context: Parameters<JitHooks[Name]>): Promise<void>
  /** For hooks whose handlers may object. */
  callOrThrow: Hooks['call']
  has(name: keyof JitHooks): boolean
}

export interface OperationParts {
  site: Site
  hooks: Hooks
  log: Log
  renderer: Renderer
  /** Absent where every page is live. Calls are then checked and reported, and change nothing. */
  storage?: { registry: Registry, runner: JobRunner, spread: JobRunnerParts['spread'] }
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
  function amended(hook: string, routes: unknown, original: string[]): string[] {
    try {
      return [...new Set((routes as unknown[]).map(route => parseRoute(route, site)))]
    }
    catch (error) {
      log.error(`The routes that the ${hook} hook left are ignored. ${describeError(error)}`)
      return original
    }
  }

  /** Another process may have taken this one for dead, and done a part of its job. */
  async function failedElsewhere({ id }: Job, reports: ItemReport[]): Promise<ItemReport[]> {
    const failures = (await storage!.registry.job(id))?.failures ?? []
    const reported = new Set(failures.length ? reports.filter(({ result }) => !result.success).map(({ result }) => result.route) : [])
    return failures.filter(({ route }) => !reported.has(route)).map(({ route, error }) => toReport(route, { kind: 'failed', tags: [], error }, []))
  }

  /** Without a reader for the results none are kept, so a background job's memory stays flat. */
  async function run<Answer extends object>(job: Job, { wait, isRead, origin = newOrigin('server code'), subject }: Run, conclude: (reports: ItemReport[]) => Promise<Answer>): Promise<Answer | JobAnswer> {
    const reports: ItemReport[] = []
    const hasReader = wait || isRead
    const answer = storage!.runner.run(job, { origin, subject, onItem: hasReader ? report => reports.push(report) : undefined }).then(async (purgeError) => {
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
    return rendered.kind === 'content' ? toReport(route, toStored(rendered), rendered.discovered) : toReport(route, rendered, [])
  }

  return {
    async generate(fields, origin) {
      const wait = parseChoice('wait', fields.wait, [true, false])
      const crawl = parseChoice('crawl', fields.crawl, [false, true])
      const asked = parseRoutes(fields.routes, site)
      const listed = fields.sitemap === undefined ? [] : await readSitemap(fields.sitemap, site, url => renderer.request(url))
      const requested = [...new Set([...asked, ...listed])]
      const context = { routes: [...requested] }
      await hooks.call('jit-prerender:beforeGenerate', context)
      const routes = amended('beforeGenerate', context.routes, requested)

      async function conclude(reports: ItemReport[]): Promise<GenerateAnswer> {
        const answer = toGenerateAnswer(routes, reports)
        const { results, summary } = answer
        await hooks.call('jit-prerender:afterGenerate', { routes, results, totalGenerated: summary.generated, totalDiscovered: summary.discovered })
        return answer
      }

      if (storage) return run(await storage.registry.createJob(routes, crawl), { wait, origin, isRead: hooks.has('jit-prerender:afterGenerate') }, conclude)
      const reports: ItemReport[] = []
      for (const route of routes) reports.push(await dryRun(route))
      return conclude(reports)
    },

    async invalidate(fields, origin) {
      const wait = parseChoice('wait', fields.wait, [true, false])
      const expire = parseChoice('mode', fields.mode, ['stale', 'expire']) === 'expire'
      const selection = parseSelection(fields, site)
      const { tags, all } = selection
      const delay = parseSeconds('delay', fields.delay, MAX_DELAY)
      const selected = hooks.has('jit-prerender:beforeInvalidate') ? await storage?.registry.select(selection) ?? [] : []
      const context = { tags: [...tags], all, routes: [...selected] }
      await hooks.call('jit-prerender:beforeInvalidate', context)
      const wanted = new Set(amended('beforeInvalidate', context.routes, selected))
      // Takes the selected routes out of `wanted`, which leaves those that the hook added.
      const skip = selected.filter(route => !wanted.delete(route))

      async function conclude(reports: ItemReport[]): Promise<InvalidateAnswer> {
        const answer = toInvalidateAnswer(tags, all, reports)
        const { results, failed } = answer
        await hooks.call('jit-prerender:afterInvalidate', { tags, all, routes: results.map(result => result.route), results, failed })
        return answer
      }

      if (!storage) return conclude([])
      const subject = { tags, all, routes: [...selection.routes, ...selection.prefixes.map(prefix => `${prefix === '/' ? '' : prefix}/**`)] }
      const due = Date.now() + Math.ceil(delay * 1000)
      const secondPass = delay ? { due, name: JSON.stringify({ ...subject, mode: fields.mode, due }) } : undefined
      const job = await storage.registry.invalidate({ ...selection, expire, skip, secondPass, add: [...wanted] })
      return run(job, { wait, origin, subject, isRead: hooks.has('jit-prerender:afterInvalidate') }, conclude)
    },

    async delete(fields) {
      const requested = parseRoutes(fields.routes, site)
      const context = { routes: [...requested] }
      await hooks.call('jit-prerender:beforeDelete', context)
      const routes = amended('beforeDelete', context.routes, requested)
      const removed = await storage?.registry.remove(routes) ?? []
      const purgeError = await storage?.spread()
      await hooks.call('jit-prerender:afterDelete', { routes })
      return { success: !purgeError, removed, purgeError }
    },
  }
}
