import { expect, it } from 'vitest'
import { startSite } from '../support/site'

/** Thirty pages that all fetch the menu from the CMS. */
async function startWithMenu(options) {
  const { app, cms } = await startSite({ options })
  const routes = Array.from({ length: 30 }, (_, n) => `/page/${n}`)
  for (const route of routes) cms.set(route, { title: `Own ${route}.`, api: `${cms.url}/page?path=/menu` })
  const setMenu = title => cms.set('/menu', { title, cmsHeaders: { 'x-jit-prerender-cache-tags': 'menu' } })
  const showing = async text => (await Promise.all(routes.map(route => app.get(route)))).filter(page => page.text.includes(text)).length
  setMenu('First menu')
  return { app, cms, routes, setMenu, showing }
}

it('fetches the menu once a job, and counts its tags for every page', async () => {
  const { app, cms, routes, setMenu, showing } = await startWithMenu()
  await app.generate(routes)
  expect([cms.calls('/menu'), await showing('First menu'), await showing('Own /page/7.')]).toEqual([1, 30, 1])
  setMenu('Second menu')
  await app.invalidate({ tags: ['menu'] })
  expect([cms.calls('/menu'), await showing('Second menu')]).toEqual([2, 30])
})

it('empties the share at an invalidation in mid-job', async () => {
  const { app, cms, routes, setMenu, showing } = await startWithMenu({ CONCURRENCY: 2 })
  const [first, second] = [cms.hold(routes[10]), cms.hold(routes[11])]
  const generating = app.generate(routes)
  await Promise.all([first.reached, second.reached])
  setMenu('Second menu')
  const { job } = await app.invalidate({ tags: ['menu'], wait: false })
  for (const hold of [first, second]) hold.release()
  await generating
  await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'done' })
  expect(await showing('Second menu')).toBe(30)
})

it('shares neither an error nor a request that hangs', async () => {
  const { app, cms, routes, setMenu, showing } = await startWithMenu()
  cms.set('/menu', { status: 500 })
  const hung = cms.hold('/menu')
  const { job } = await app.generate(routes, { wait: false })
  await hung.reached
  setMenu('Recovered')
  await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ done: 29, failed: 0 })
  hung.release()
  await expect.poll(() => showing('Recovered')).toBe(30)
})

it('shares nothing among visits, or with shareFetches: false', async () => {
  const { app, cms, routes } = await startWithMenu({ SHARE_FETCHES: false })
  await app.generate(routes)
  expect(cms.calls('/menu')).toBe(30)

  const visited = await startWithMenu()
  await visited.showing('First menu')
  expect(visited.cms.calls('/menu')).toBe(30)
})
