import { setTimeout as sleep } from 'node:timers/promises'
import { describeError } from '../../utils/errors'
import type { Log } from '../../utils/log'
import type { Backend } from '../backend'
import { DiskFullError } from '../disk-space'
import { HEARTBEAT_MS } from '../liveness'
import type { SqliteRegistry } from './registry'

/** How soon a process takes out of its memory a page that another has changed. */
const FOLLOW_MS = 20
const JOIN_AGAIN_MS = 250

export function openMachine(registry: SqliteRegistry, log: Log): Backend {
  const { membership } = registry
  let lastComplaint = ''

  function complain(error: unknown): void {
    if (error instanceof DiskFullError || lastComplaint === describeError(error)) return
    log.error(`This process cannot keep in step with others on its dataDir. ${lastComplaint = describeError(error)}`)
  }

  function repeat(everyMs: number, task: () => void): void {
    const timer = setInterval(() => {
      try {
        if (membership.isClosed) clearInterval(timer)
        else task()
      }
      catch (error) {
        complain(error)
      }
    }, everyMs).unref()
  }

  async function joinLater(join: () => Promise<boolean>): Promise<void> {
    do await sleep(JOIN_AGAIN_MS, undefined, { ref: false })
    while (!membership.isClosed && !await join().catch(complain))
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
