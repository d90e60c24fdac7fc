import { setTimeout as sleep } from 'node:timers/promises'
import { JitError } from '../utils/errors'

export const HEARTBEAT_MS = 1000
/** A process that is silent for this long counts as dead: nobody waits for it, and its jobs are taken over. */
export const DEAD_AFTER_MS = 5000
/** A process looks for the others' changes before a hit, if its last look is this old. */
export const LONGEST_LAG_MS = 50
const PATIENCE_MS = 10_000

/** Waits for processes to apply a change. A live one that does not is an error, as it may still serve old pages. */
export async function awaitLaggards(countLaggards: () => number | Promise<number>): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS
  for (let pause = 1; await countLaggards(); pause = Math.min(pause * 1.5, 25)) {
    if (Date.now() > deadline) {
      throw new JitError(
        `The change is recorded, but a server has not applied it within ${PATIENCE_MS / 1000} seconds.`,
        'Look for an overloaded server. The work goes on by itself.',
        503,
      )
    }
    await sleep(pause)
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  }
  catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
