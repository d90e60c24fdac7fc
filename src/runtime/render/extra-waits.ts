/*
 * A stored render can get its data later than a live render would. It may wait for another render's identical request, compute a tagged
 * value that visitors already have in their cache, or bypass Nitro's cache. These are its extra waits.
 *
 * If the page races its data against a timer, an extra wait can make it show a fallback that no visitor would have seen. The module cannot
 * see the timer. What it can see is that the page has responded while it was still waiting, and then it does not trust the result.
 */

import { setImmediate as nextTurn } from 'node:timers/promises'
import { REASONS } from '../model/reasons'
import { currentScope, type RenderScope } from '../scope/scope'
import { currentSender } from '../writes/guard'
import type { Rendered } from './rendered'

/**
 * Records an extra wait of the current stored render, and returns `wait`. Pass `isCertain: false` if the wait may turn out to be an
 * ordinary cache hit. It then counts only while it is unfinished.
 */
export function trackExtraWait<T>(wait: Promise<T>, { isCertain = true } = {}): Promise<T> {
  const scope = currentScope()
  const sender = currentSender()
  const settled = wait.then(() => {}, () => {})
  // Code that does not await `wait` may send a write request after it. The write guard must still be active by then.
  sender?.guard.noteBackground(settled.then(() => nextTurn()))
  // Server middleware often starts work that nothing waits for, such as counting a page view.
  if (!scope || sender?.middleware) return wait
  scope.extraWaits++
  void settled.then(() => {
    scope.extraWaits--
    if (isCertain) scope.sourcesBeforeExtraWait ??= new Set(scope.sources)
  })
  return wait
}

/**
 * Call it at the moment when the app has produced its result. It sets `mayHaveFallback` if the app has not waited for an extra wait,
 * or for a request that started late because of one.
 */
export function checkForFallback(scope: RenderScope): void {
  const { extraWaits, sources, sourcesBeforeExtraWait: earlier } = scope
  if (extraWaits || (earlier && [...sources].some(source => !source.result && !earlier.has(source)))) scope.mayHaveFallback = true
}

/** Corrects the verdict on a render that may show a fallback. */
export function withoutFallback(rendered: Rendered): Rendered {
  // The page is live, and loses its copy. Keeping the copy, as in an outage, could hide an edit for as long as the page behaves so.
  if (rendered.kind === 'content') return { kind: 'private', tags: rendered.tags, traffic: rendered.traffic, ...REASONS.mayHaveFallback() }
  // A 404, a redirect or an error may be the fallback too, so the waiting visitors get a live render and not this response.
  return { ...rendered, answer: undefined }
}
