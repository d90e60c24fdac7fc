import { describeError } from '../../core/errors'
import type { Log } from '../../core/log'
import type { Backend } from '../backend'
import { HEARTBEAT_MS } from '../liveness'
import type { SqliteRegistry } from './registry'

/** How soon a process takes out of its memory a page that another has changed. */
const FOLLOW_MS = 20

export function openMachine(registry: SqliteRegistry, log: Log): Backend {
  let lastComplaint = ''
  function repeat(everyMs: number, task: () => void): void {
    const timer = setInterval(() => {
      try {
        if (registry.isClosed) clearInterval(timer)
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
      registry.switchBuild()
      repeat(FOLLOW_MS, () => registry.follow())
      repeat(HEARTBEAT_MS, () => registry.beat())
    }),
  }
}
