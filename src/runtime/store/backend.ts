import type { RenderQueue, Scheduler } from '../prerender/scheduler'
import type { SharedData } from '../tagged/driver'
import type { Registry } from './registry'

/** What differs between one machine and a cluster. */
export interface Backend {
  registry: Registry
  sharedData?: SharedData
  /** The queue in front of this process's renders. */
  queueFor(scheduler: Scheduler): RenderQueue
  /**
   * Joins the site as this build. `prepare` takes the build's pages in, and is given the step that
   * drops another build's. A cluster that cannot be reached answers first, and prepares later.
   */
  start(prepare: (dropOtherBuild: () => void) => Promise<void>): Promise<void>
}
