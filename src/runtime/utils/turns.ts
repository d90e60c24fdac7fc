/*
 * A job would start many renders at once. Their data would then arrive together, they would run back to back, and a hit would wait
 * for all of them. So a job's work takes turns, one for each round of the event loop, and Node serves requests between the rounds.
 *
 * Never wait for a turn inside a render. The wait could use up a time limit of the app's, and the page would be stored with its fallback.
 */

const waiting: (() => void)[] = []

function giveTurn(): void {
  waiting.shift()!()
  if (waiting.length) setImmediate(giveTurn)
}

/** Resolves in a later round of the event loop, after all who asked before. */
export function takeTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(giveTurn)
  })
}
