import { FetchShare } from '../sources/fetch-share'
import type { Rendered } from './rendered'
import type { Renderer } from './renderer'

export interface RenderParams {
  /** The clock value (see the freshness counter) at the start of the render. It is only set for a render that is part of a job. */
  jobClock?: number
  /** Whether the page's writes (such as POSTs) are sent, as `nuxt generate` would send them. By default they are stopped. */
  sendsWrites?: boolean
}

/** Renders pages, either on this thread or in a pool of worker threads. */
export interface RenderRunner {
  render(route: string, order: RenderParams): Promise<Rendered>
  /** Drops the responses that the renders of a job have shared, to free their memory. */
  clearShare(): void
}

/**
 * Returns a runner that renders on this thread. Renders of jobs share `fetch` responses only if they started at the same clock value. Every
 * invalidation and every new job advances the clock, so a render never gets a response that was fetched before the invalidation
 * that caused the render.
 */
export function renderHere(renderer: Renderer, shareFetches: boolean): RenderRunner {
  let share: FetchShare | undefined
  const shareAt = (clock: number): FetchShare => share?.clock === clock ? share : share = new FetchShare(clock)
  return {
    render: (route, { jobClock, sendsWrites }) =>
      renderer.render(route, shareFetches && jobClock !== undefined ? shareAt(jobClock) : undefined, sendsWrites),
    clearShare() {
      share = undefined
    },
  }
}
