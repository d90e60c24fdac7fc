import { setTimeout as sleep } from 'node:timers/promises'
import { describeError } from '../../utils/errors'
import type { Log } from '../../utils/log'
import type { Backend } from '../backend'
import { DiskFullError } from '../disk-space'
import { HEARTBEAT_MS } from '../liveness'
import type { SqliteRegistry } from './registry'

/** How often a process polls for pages that other processes have changed, in milliseconds. */
const FOLLOW_MS = 20
/** How often the start-up writes are retried while the disk is full or read-only, in milliseconds. */
const JOIN_AGAIN_MS = 250

/** Creates the backend for a single machine. Its `start` also starts the timers for heartbeats and for polling changes. */
export function openMachine(registry: SqliteRegistry, log: Log): Backend {
  const { membership } = registry
  let lastLogged = ''

  /** Logs an error, unless it repeats the previous one or is a `DiskFullError`, which has already been logged. */
  function logError(error: unknown): void {
    if (error instanceof DiskFullError || lastLogged === describeError(error)) return
    lastLogged = describeError(error)
    log.error(`This process cannot keep in step with others on its dataDir. ${lastLogged}`)
  }

  function repeat(everyMs: number, task: () => void): void {
    const timer = setInterval(() => {
      try {
        if (membership.isClosed) clearInterval(timer)
        else task()
      }
      catch (error) {
        logError(error)
      }
    }, everyMs).unref()
  }

  async function joinLater(join: () => Promise<boolean>): Promise<void> {
    do await sleep(JOIN_AGAIN_MS, undefined, { ref: false })
    while (!membership.isClosed && !await join().catch(logError))
  }

  return {
    registry,
    async start(prepare) {
      repeat(FOLLOW_MS, () => membership.follow())
      repeat(HEARTBEAT_MS, () => membership.beat())
      const join = (): Promise<boolean> => membership.join(() => prepare(() => membership.switchBuild()))
      if (!await join()) joinLater(join)
    },
  }
}
