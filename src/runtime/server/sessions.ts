import { join, resolve } from 'node:path'
import { configured } from '#nuxt-jit/build'
import { unstorageDrivers } from '#nuxt-jit/session-drivers'
import { DriverConnection } from '../session/driver-connection'
import type { SessionDriver } from '../session/drivers/driver'
import { openSqliteDriver } from '../session/drivers/sqlite'
import { adaptUnstorage } from '../session/drivers/unstorage'
import { resolveSessionOptions, type SessionOptions } from '../session/options'
import { SessionStore } from '../session/store'
import { asFatal, JitError, quote } from '../utils/errors'
import { useSettings } from './settings'

/** Returns a function that connects to the configured session driver. Throws immediately if the driver is not in the build. */
function chooseDriver({ driver, options, timeout }: SessionOptions, dataDir: string): () => Promise<SessionDriver> {
  if (driver === 'sqlite') return () => openSqliteDriver(resolve(dataDir, String(options.file ?? 'sessions.sqlite')))
  if (driver === 'redis') return async () => (await import('../session/drivers/redis')).openRedisDriver(options, timeout * 1000)
  if (!Object.hasOwn(unstorageDrivers, driver)) {
    const available = ['sqlite', 'redis', ...Object.keys(unstorageDrivers)].join(', ')
    throw new JitError(
      `The session driver ${quote(driver)} is not in this build.`,
      `Use one of ${available}, or name it in jitPrerender.session.driver, install its package and build again.`,
    )
  }
  const defaults = /^fs(?:-lite|Lite)?$/.test(driver) ? { base: join(dataDir, 'sessions') } : {}
  const storage = adaptUnstorage(unstorageDrivers[driver]!({ ...defaults, ...options }))
  return async () => storage
}

let sessions: { store: SessionStore, driver: DriverConnection } | undefined

export function useSessions(): { store: SessionStore, driver: DriverConnection } {
  if (sessions) return sessions
  const { options: { dataDir, redisUrl, redisPrefix }, log, hooks } = useSettings()
  try {
    const options = resolveSessionOptions(configured.session || {}, process.env, { redisUrl, redisPrefix, isProduction: !import.meta.dev })
    const driver = new DriverConnection(chooseDriver(options, dataDir), options.timeout, log)
    return sessions = { driver, store: new SessionStore(driver, options, hooks, log) }
  }
  catch (error) {
    throw asFatal(error)
  }
}
