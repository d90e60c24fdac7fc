import { once } from 'node:events'
import { createServer } from 'node:http'
import { startApp } from './app'
import { buildFixture } from './build'
import { onFileEnd } from './processes'

/** The site fixture's CMS. A path without an entry is a plain page, unless it starts with `/missing`. */
export async function startCms() {
  const entries = new Map()
  const holds = new Map()
  const calls = []
  const server = createServer(async (req, res) => {
    const path = new URL(req.url, 'http://cms').searchParams.get('path') ?? '/missing'
    const { status = 200, ...entry } = entries.get(path) ?? (path.startsWith('/missing') ? { status: 404 } : { title: `Page ${path}` })
    calls.push(path)
    const hold = holds.get(path)
    holds.delete(path)
    await hold?.()
    if (entry.hangUp) return res.destroy()
    res.writeHead(status, { 'content-type': 'application/json', ...entry.cmsHeaders }).end(JSON.stringify(entry))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onFileEnd(() => server.close().closeAllConnections())

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    set: (path, entry) => entries.set(path, entry),
    calls: path => calls.filter(called => called === path).length,
    /** The next request for the path reads its entry, and is answered only on `release`. */
    hold(path) {
      const reached = Promise.withResolvers()
      const released = Promise.withResolvers()
      holds.set(path, () => {
        reached.resolve()
        return released.promise
      })
      return { reached: reached.promise, release: released.resolve }
    },
  }
}

/** Builds of the site that several files share. Their pages and scripts differ from the plain build's by `appId`. */
export const REBUILT = { appId: 'rebuilt' }
export const UNDER_BASE = { app: { baseURL: '/shop/', cdnURL: 'https://cdn.example/' } }
export const MOVED_API = {
  appId: 'moved-api',
  // libsql has no part in the move, but here it costs no build of its own.
  jitPrerender: { apiBase: '/jit/api', libsql: true },
  serverHandlers: [{ route: '/jit/api/routes', handler: '~~/server/api/echo.ts' }],
  routeRules: { '/jit/**': { swr: 60 }, '/jit/api/metrics': { redirect: '/' } },
}

/**
 * The site's pages print these headers, to prove that a stored render is anonymous.
 * The module is told to ignore them, or a visitor who sends one would get a live render.
 */
const SHOWN_HEADERS = 'cookie,authorization,x-visitor,host'

export async function startSite({ config, env, cms, options, ...rest } = {}) {
  cms ??= await startCms()
  const { output } = await buildFixture('site', config)
  return { cms, app: await startApp(output, { ...rest, options: { IGNORE_HEADERS: SHOWN_HEADERS, ...options }, env: { NUXT_CMS: cms.url, ...env } }) }
}

export const titleOf = response => /<h1(?: [^>]*)?>(.*?)<\/h1>/.exec(response.text)?.[1]
