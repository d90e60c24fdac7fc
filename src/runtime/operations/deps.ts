import type { JobRunner, JobRunnerDeps } from '../jobs/job-runner'
import { toList } from '../model/input'
import type { Site } from '../model/route'
import type { Renderer } from '../render/renderer'
import type { Invalidations } from '../store/registry/freshness'
import type { Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import { describeError } from '../utils/errors'
import type { Hooks } from '../utils/hooks'
import type { Log } from '../utils/log'
import { mapInSteps } from '../utils/steps'
import type { OperationHooks } from './hooks'

export interface OperationStorage {
  registry: PageReader & Invalidations & Jobs
  runner: JobRunner
  propagate: JobRunnerDeps['propagate']
}

export interface OperationDeps {
  site: Site
  hooks: Hooks<OperationHooks>
  log: Log
  renderer: Renderer
  isServerRoute: (path: string) => Promise<boolean>
  /** Absent where every page is live. Calls are then checked and reported, and change nothing. */
  storage?: OperationStorage
}

/** The list that a hook left, parsed. One with a bad route is treated like a hook that threw: the call goes on without it. */
export async function parseLeftBy<T>(hook: string, routes: unknown, parse: (route: unknown) => T, log: Log): Promise<T[] | undefined> {
  try {
    return routes === undefined || routes === null ? undefined : await mapInSteps(toList('routes', routes), parse)
  }
  catch (error) {
    log.error(`The list that the ${hook} hook left is ignored. ${describeError(error)}`)
  }
}
