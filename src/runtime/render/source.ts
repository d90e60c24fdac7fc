import type { Rendered } from './rendered'
import type { Renderer } from './renderer'
import { FetchShare } from './sources/fetch-share'

/** Where pages are rendered: this thread, or a pool of others. */
export interface RenderSource {
  /** `jobClock` is the freshness counter's value, for a render that is part of a job. */
  render(route: string, jobClock?: number): Promise<Rendered>
  clearShare(): void
}

/**
 * Hands a job's render the share of the counter's value at its start. Every invalidation and every
 * new job moves the counter, so no render gets a response from before one that it has to answer.
 */
export function renderHere(renderer: Renderer, shareFetches: boolean): RenderSource {
  let share: FetchShare | undefined
  const shareAt = (clock: number): FetchShare => share?.clock === clock ? share : share = new FetchShare(clock)
  return {
    render: (route, jobClock) => renderer.render(route, shareFetches && jobClock !== undefined ? shareAt(jobClock) : undefined),
    clearShare: () => void (share = undefined),
  }
}
