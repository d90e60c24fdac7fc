import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { resolveSessionOptions } from '../../src/runtime/session/options'
import { buildFixture } from '../support/build'
import { startSessions, visitorOf } from '../support/sessions'

const cookieWith = async options => (await visitorOf(await startSessions(options)).send(['set', 'a', 1])).headers['set-cookie'][0].replace(/=[^;]*/, '')

it('sends a Secure cookie in production, which can be changed at start-up', async () => {
  expect(await cookieWith()).toBe('nuxt-jit-session; Max-Age=2592000; Path=/; HttpOnly; Secure; SameSite=Lax')
  expect(await cookieWith({ SESSION_COOKIE: 'sid', SESSION_COOKIE_SECURE: false })).toBe('sid; Max-Age=2592000; Path=/; HttpOnly; SameSite=Lax')
})

it('uses SQLite, or Redis where redisUrl is set', () => {
  expect(resolveSessionOptions({}, {}).driver).toBe('sqlite')
  expect(resolveSessionOptions({}, {}, { redisUrl: 'redis://127.0.0.1' })).toMatchObject({ driver: 'redis', options: { url: 'redis://127.0.0.1' } })
})

it.each([
  [{ SESSION_DRIVER: 'mongodb' }, /not in this build.*install/],
  [{ SESSION_SECRETS: 'short' }, /session\.secrets.*cannot be what it is set to.*32 characters/],
  [{ SESSION_MAX_ANONYMOUS_BYTES: '1 GB' }, /session\.maxAnonymousBytes.*bytes above 0, or false/],
  [{ SESSION_MAX_AGE: 'a week' }, /session\.maxAge/],
])('refuses to start with %j', async (options, message) => {
  await expect(startSessions(options)).rejects.toThrow(message)
})

it.each([['mongodb', 'npm install mongodb'], ['sqllite', 'one of: sqlite, redis'], ['./nowhere.ts', 'was not found']])('stops the build for the driver %s', async (driver, message) => {
  await expect(buildFixture('shop', { jitPrerender: { session: { driver } } })).rejects.toThrow(message)
})

it('leaves sessions out of the bundles with session: false', async () => {
  const mentions = async (config) => {
    const { output } = await buildFixture('shop', config)
    const files = readdirSync(output, { recursive: true }).filter(file => /\.m?js$/.test(file) && !file.includes('node_modules'))
    return files.some(file => /nuxt-jit-session|openRedisDriver|\/_session/.test(readFileSync(join(output, file), 'utf8')))
  }
  expect([await mentions({}), await mentions({ jitPrerender: { session: false } })]).toEqual([true, false])
})
