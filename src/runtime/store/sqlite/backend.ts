import { describeError } from '../../core/errors'
import type { Log } from '../../core/log'
import type { Backend } from '../backend'
import { HEARTBEAT_MS } from '../liveness'
import type { SqliteRegistry } from './registry'

/** How soon a process takes out of its memory a page that another has changed. */
const FOLLOW_MS = 20

export function openMachine(registry: SqliteRegistry, log: Log): Backend {
  const { membership } = registry
  let lastComplaint = ''
  function repeat(everyMs: number, task: () => void): void {
    const timer = setInterval(() => {
      try {
        if (membership.isClosed) clearInterval(timer)
        else task()
      }
      catch (error) {
        if (lastComplaint !== describeError(error)) {
          log.error(`This process cannot keep in step with others on its dataDir. ${lastComplaint = describeError(error)}`)
        }
      }
    }, everyMs).unref()
  }

  return {
    registry,
    start: prepare => prepare(() => {
      membership.switchBuild()
      repeat(FOLLOW_MS, () => membership.follow())
      repeat(HEARTBEAT_MS, () => membership.beat())
    }),
  }
}
