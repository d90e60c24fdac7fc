import { metrics } from '../observe/metrics'
import { describeError, JitError } from '../utils/errors'
import type { Log } from '../utils/log'
import type { SessionDriver } from './drivers/driver'

function counting(driver: SessionDriver): SessionDriver {
  return {
    ...driver,
    read(...args) {
      metrics.sessions.read++
      return driver.read(...args)
    },
    swap(...args) {
      metrics.sessions.written++
      return driver.swap(...args)
    },
  }
}

/** Connects on first use, and turns a driver's failures and delays into a 503. */
export class GuardedDriver {
  private opening?: Promise<SessionDriver>

  constructor(private readonly open: () => Promise<SessionDriver>, private readonly timeout: number, private readonly log: Log) {}

  deadline(): number {
    return Date.now() + this.timeout * 1000
  }

  connect(): Promise<SessionDriver> {
    return this.opening ??= this.open().then(counting).catch((error) => {
      this.opening = undefined
      throw error
    })
  }

  async call<T>(deadline: number, operation: (driver: SessionDriver) => Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined
    const late = (): Error => new Error(`no answer within jitPrerender.session.timeout (${this.timeout} s)`)
    try {
      if (deadline <= Date.now()) throw late()
      return await new Promise<T>((resolve, reject) => {
        timer = setTimeout(() => reject(late()), deadline - Date.now())
        this.connect().then(operation).then(resolve, reject)
      })
    }
    catch (error) {
      metrics.sessions.failed++
      this.log.error(`The session driver failed: ${describeError(error)}`)
      throw new JitError('Sessions are not available right now.', 'Try again in a moment.', 503)
    }
    finally {
      clearTimeout(timer)
    }
  }

  async close(): Promise<void> {
    await this.opening?.then(driver => driver.close(), () => {})
  }
}
