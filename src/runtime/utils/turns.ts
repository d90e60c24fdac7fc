/*
 * Spreads a job's work over iterations of the event loop, so that hits are served in between. Otherwise a job would start many renders at
 * once, their data would arrive together, they would run back to back, and a hit would have to wait for all of them. Each piece of work
 * waits for a "turn", and one turn is given out per iteration.
 *
 * Never wait for a turn inside a render. The wait could make one of the app's own timeouts fire, and the page would then be stored with its
 * fallback content.
 */

const waiting: (() => void)[] = []

function giveTurn(): void {
  waiting.shift()!()
  if (waiting.length) setImmediate(giveTurn)
}

/** Resolves in a later iteration of the event loop, after all earlier callers have had their turn. */
export function takeTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(giveTurn)
  })
}
