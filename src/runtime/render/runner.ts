import { FetchShare } from '../sources/fetch-share'
import type { Rendered } from './rendered'
import type { Renderer } from './renderer'

export interface RenderOrder {
  /** The freshness counter's value, for a render that is part of a job. */
  jobClock?: number
  /** Its writes are sent, as by `nuxt generate`. */
  sendsWrites?: boolean
}

/** Where pages are rendered: this thread, or a pool of others. */
export interface RenderRunner {
  render(route: string, order: RenderOrder): Promise<Rendered>
  clearShare(): void
}

/**
 * Hands a job's render the share of the counter's value at its start. Every invalidation and every
 * new job moves the counter, so no render gets a response from before one that it has to answer.
 */
export function renderHere(renderer: Renderer, shareFetches: boolean): RenderRunner {
  let share: FetchShare | undefined
  const shareAt = (clock: number): FetchShare => share?.clock === clock ? share : share = new FetchShare(clock)
  return {
    render: (route, { jobClock, sendsWrites }) =>
      renderer.render(route, shareFetches && jobClock !== undefined ? shareAt(jobClock) : undefined, sendsWrites),
    clearShare: () => void (share = undefined),
  }
}
