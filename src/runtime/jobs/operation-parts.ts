import { type Hooks, parseAmended } from '../core/hooks'
import type { Log } from '../core/log'
import { parseRoute, type Site } from '../core/route'
import type { Renderer } from '../render/renderer'
import type { Invalidations } from '../store/registry/freshness'
import type { Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import type { OperationHooks } from './hooks'
import type { JobRunner, JobRunnerParts } from './job-runner'

export interface OperationStorage {
  registry: PageReader & Invalidations & Jobs
  runner: JobRunner
  propagate: JobRunnerParts['propagate']
}

export interface OperationParts {
  site: Site
  hooks: Hooks<OperationHooks>
  log: Log
  renderer: Renderer
  /** Absent where every page is live. Calls are then checked and reported, and change nothing. */
  storage?: OperationStorage
}

/** A hook that leaves a bad route is treated like one that threw: the call goes on without it. */
export function amendedBy(hook: string, routes: unknown, original: string[], { site, log }: OperationParts): unknown[] {
  const check = (): unknown[] => (routes as unknown[]).filter(route => parseRoute(route, site))
  return parseAmended(`The list that the ${hook} hook left`, log, check) ?? original
}
