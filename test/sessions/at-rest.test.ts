import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { tempDir } from '../support/processes'
import { startSessions, visitorOf } from '../support/sessions'

const [OLD, NEW] = ['o'.repeat(32), 'n'.repeat(32)]

/** Servers that follow one another on one folder of the fs driver. */
function folder() {
  const base = tempDir()
  return {
    start: options => startSessions({ SESSION_DRIVER: 'fs', SESSION_OPTIONS: JSON.stringify({ base }), ...options }),
    files: () => readdirSync(base, { recursive: true, withFileTypes: true }).filter(entry => entry.isFile()).map(entry => join(entry.parentPath, entry.name)),
  }
}

async function signIn(app) {
  const visitor = visitorOf(app)
  await visitor.run(['set', 'user', 'secret-name'])
  return visitor.cookie
}

it('stores ids hashed and values encrypted, and follows a rotation of secrets', async () => {
  const { start, files } = folder()
  const cookie = await signIn(await start({ SESSION_SECRETS: OLD }))
  expect(files().map(file => file + readFileSync(file, 'utf8'))).toEqual([expect.not.stringMatching(`secret-name|${cookie.split('=')[1]}`)])
  for (const secrets of [`${NEW},${OLD}`, NEW]) {
    expect(await visitorOf(await start({ SESSION_SECRETS: secrets }), cookie).run(['get', 'user'])).toEqual(['secret-name'])
  }
})

it('logs and keeps a record that was altered', async () => {
  const { start, files } = folder()
  const app = await start({ SESSION_SECRETS: OLD })
  const cookie = await signIn(app)
  const [file] = files()
  const altered = readFileSync(file, 'utf8').replace(/(?<=^.{60})./, char => char === 'A' ? 'B' : 'A')
  writeFileSync(file, altered)
  expect(await visitorOf(app, cookie).run(['keys'], ['set', 'a', 1])).toEqual([[], undefined])
  await expect.poll(app.logs).toContain('is unreadable')
  expect(readFileSync(file, 'utf8')).toBe(altered)
})

it('migrates an older session once', async () => {
  const { start } = folder()
  const cookie = await signIn(await start())
  const visitor = visitorOf(await start({ SESSION_VERSION: 3 }), cookie)
  for (let visit = 0; visit < 2; visit++) expect(await visitor.run(['get', 'user'])).toEqual([{ name: 'secret-name', from: 1, to: 3 }])
})

it('renews a session, and its cookie, once a tenth of its lifetime is gone', async () => {
  const { start } = folder()
  const cookie = await signIn(await start({ SESSION_MAX_AGE: 800 }))
  const visitor = visitorOf(await start({ SESSION_MAX_AGE: 1000 }), cookie)
  expect((await visitor.send(['keys'])).headers['set-cookie']).toEqual([expect.stringContaining(`${cookie}; Max-Age=1000`)])
  expect((await visitor.send(['keys'])).headers['set-cookie']).toBeUndefined()
})

it('sweeps 100 abandoned sessions', async () => {
  const { start, files } = folder()
  const app = await start({ SESSION_MAX_AGE: 3 })
  await Promise.all(Array.from({ length: 100 }, () => visitorOf(app).run(['set', 'a', 1], ['setOwner', 'a'])))
  expect(files()).not.toEqual([])
  await expect.poll(files).toEqual([])
})
