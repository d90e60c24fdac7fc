import { metrics } from '../observe/metrics'
import { describeError, JitError } from '../utils/errors'
import type { Log } from '../utils/log'
import type { SessionDriver } from './drivers/driver'

function withMetrics(driver: SessionDriver): SessionDriver {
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

/** Wraps a session driver. It connects on first use, and turns a driver error or a timeout into a 503 error. */
export class DriverConnection {
  private opening?: Promise<SessionDriver>

  constructor(private readonly open: () => Promise<SessionDriver>, private readonly timeout: number, private readonly log: Log) {}

  /** Returns the time, in epoch milliseconds, by which an operation that starts now must finish. */
  deadline(): number {
    return Date.now() + this.timeout * 1000
  }

  connect(): Promise<SessionDriver> {
    return this.opening ??= this.open().then(withMetrics).catch((error) => {
      this.opening = undefined
      throw error
    })
  }

  /** Runs `operation` on the driver. Throws a 503 error if the operation fails or is still running at `deadline`. */
  async call<T>(deadline: number, operation: (driver: SessionDriver) => Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined
    const timeoutError = (): Error => new Error(`no answer within jitPrerender.session.timeout (${this.timeout} s)`)
    try {
      if (deadline <= Date.now()) throw timeoutError()
      return await new Promise<T>((resolve, reject) => {
        timer = setTimeout(() => reject(timeoutError()), deadline - Date.now())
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
