import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { vi } from 'vitest'
import { startCms, startSite, titleOf } from './site'

export const routesOf = (name, count) => Array.from({ length: count }, (_, n) => `/${name}/${n}`)

/** Servers that start at once on one CMS. Each entry holds `startSite`'s arguments. */
export async function startServers(...each) {
  const cms = await startCms()
  const apps = (await Promise.all(each.map(server => startSite({ cms, ...server })))).map(site => site.app)
  return { cms, apps, publish: (route, title) => cms.set(route, { title, tags: [route] }) }
}

export const visitAll = (apps, route) => Promise.all(apps.map(app => app.get(route).then(response => `${response.cache} ${titleOf(response)}`)))

export const fileOf = (app, route) => readFileSync(join(app.publicDir, route, 'index.html'), 'utf8')

export const healthIs = (status, ...apps) => vi.waitUntil(async () => (await Promise.all(apps.map(app => app.get('/api/health')))).every(health => health.status === status), 30_000)

export const jobEnds = (app, job) => vi.waitUntil(() => app.api('GET', `/jobs/${job}`).then(answer => answer.state === 'done' && answer), 60_000)
