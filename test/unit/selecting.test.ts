import { expect, it, onTestFinished, vi } from 'vitest'
import { rankPages, selectPages } from '../../src/runtime/jobs/select-pages'
import { rank } from '../../src/runtime/store/scan'
import { describeBackends, invalidate, openBackend } from '../support/backends'
import { routesOf } from '../support/cluster'
import { createWorld } from './freshness-world'

async function itemsOf(registry, { id }) {
  return (await registry.pendingItems(id, 0, 100_000)).map(item => item.route)
}

it('ranks the most visited of a selection that is too large to hold', async () => {
  async function* found() {
    for (let step = 0; step < 10; step++) yield [{ key: 't', pages: routesOf(step, 10).map((route, index) => [route, (step * 37 + index * 11) % 100]) }]
  }
  const all = await rank(found(), Infinity)
  const best = await rank(found(), 7)
  expect([all.isComplete, best.isComplete, best.sizes.get('t')]).toEqual([true, false, 100])
  expect(best.routes.slice(0, 7)).toEqual(all.routes.slice(0, 7))
})

describeBackends((backend) => {
  async function seed(count) {
    const { registry, close } = await openBackend(backend)
    onTestFinished(close)
    const routes = routesOf('p', count)
    await registry.importOnce('seed', routes.map((route, index) => [route, ['every', `half:${index % 2}`]]))
    return { registry, routes }
  }

  it('selects more pages than a step holds, each once, by any mix of tags, routes and prefixes', async () => {
    const { registry, routes } = await seed(1500)
    const odd = routes.filter((_, index) => index % 2)
    for (const [selection, expected] of [
      [{ all: true }, routes],
      [{ tags: ['half:1', 'none'] }, odd],
      [{ tags: ['half:1', 'every'], prefixes: ['/p'] }, routes],
      [{ routes: [...odd, ...routesOf('unknown', 2000)] }, odd],
      [{ prefixes: ['/p'], skip: odd }, routes.filter(route => !odd.includes(route))],
    ]) {
      const job = await invalidate(registry, selection)
      expect((await itemsOf(registry, job)).sort()).toEqual(expected.toSorted())
      expect([(await registry.job(job.id)).total, (await registry.page(expected.at(-1))).dirtyClock]).toEqual([expected.length, job.clock])
    }
  })

  it('marks every name of a long list before its job counts', async () => {
    const { registry } = await seed(1)
    const before = await registry.clock()
    const tags = routesOf('tag', 5000)
    const job = await registry.invalidate({ tags })
    for (const tag of [tags[0], tags[2500], tags.at(-1)]) {
      expect([await registry.isCurrent([tag], before), await registry.isCurrent([tag], job.clock)]).toEqual([false, true])
    }
  })

  it('puts the most visited pages first, by the visits of a moment ago too', async () => {
    const { registry } = await seed(1200)
    await registry.recordUse(new Map([['/p/1100', 9], ['/p/7', 3]]))
    const job = await registry.invalidate({ all: true })
    await selectPages(job, { all: true }, 'all', registry, await rankPages({ all: true }, { registry, recentHits: route => route === '/p/900' ? 5 : 0 }))
    expect((await itemsOf(registry, job)).slice(0, 3)).toEqual(['/p/1100', '/p/900', '/p/7'])
  })

  it('records a long list of routes to generate in its order', async () => {
    const { registry } = await seed(1)
    const routes = routesOf('new', 1234)
    const job = await registry.createJob(routes, false)
    expect([job.total, await itemsOf(registry, job)]).toEqual([1234, routes])
  })

  async function storm(events, tagOf = () => 'tag') {
    let version = 0
    const world = await createWorld(() => Object.fromEntries(Array.from({ length: events }, (_, event) => [tagOf(event), version])), backend.redis)
    onTestFinished(world.close)
    const routes = routesOf('p', 60)
    async function renderUntil(promise, as) {
      let isOver = false
      promise.finally(() => isOver = true)
      while (!isOver) await world.settle().then(() => world.inFlight.shift()?.(as))
      return promise
    }
    await renderUntil(world.operations.generate({ routes }))
    const outdate = vi.spyOn(world.registry, 'outdate')
    const jobs = []
    async function edit(fields) {
      version++
      return world.operations.invalidate({ tags: ['tag'], ...fields })
    }
    const start = Date.now()
    for (let event = 0; event < events; event++) jobs.push((await edit({ tags: [tagOf(event)], wait: false })).job)
    const itemsMade = () => outdate.mock.calls.reduce((sum, [, some, { items }]) => sum + (items === 'none' ? 0 : some.length), 0)
    return { world, routes, jobs, edit, renderUntil, itemsMade, stormMs: Date.now() - start }
  }

  it('lists the pages of a storm a few times, and gives each caller their own job and results', async () => {
    const { world, routes, jobs, edit, renderUntil, itemsMade, stormMs } = await storm(100)
    const answer = await renderUntil(edit())
    await renderUntil(vi.waitUntil(async () => !(await world.registry.census()).jobs, 60_000))

    expect([answer.success, answer.regenerated.toSorted(), answer.warnings]).toEqual([true, routes.toSorted(), undefined])
    expect(routes.map(world.onDisk)).toEqual(routes.map(() => ({ tag: 101 })))
    expect(new Set(jobs).size).toBe(100)
    for (const id of jobs) expect(await world.registry.job(id)).toMatchObject({ state: 'done', total: 60, done: 60, failed: 0 })
    // Two jobs start at once, and a shared one as either ends or every half second.
    expect(itemsMade()).toBeLessThanOrEqual(60 * (4 + stormMs / 500))
  })

  it('brings each edit of a storm of different tags to the pages that have them all', async () => {
    const { world, routes, jobs, renderUntil } = await storm(40, event => `entry:${event}`)
    await renderUntil(vi.waitUntil(async () => !(await world.registry.census()).jobs, 60_000))
    expect(routes.map(route => world.onDisk(route)['entry:39'])).toEqual(routes.map(() => 40))
    for (const id of jobs) expect(await world.registry.job(id)).toMatchObject({ state: 'done', total: 60, failed: 0 })
  })

  it('tells each caller of a storm of the pages that failed', async () => {
    const { world, jobs, edit, renderUntil } = await storm(5)
    const answer = await renderUntil(edit(), 'failed')
    await renderUntil(vi.waitUntil(async () => !(await world.registry.census()).jobs, 60_000), 'failed')
    const last = await world.registry.job(jobs.at(-1))
    expect([answer.success, answer.failed.length, last.failed, last.failures.length]).toEqual([false, 60, 60, 60])
  })

  it('expires pages at once for a caller whose job is shared', async () => {
    const { world, routes, edit, renderUntil } = await storm(5)
    await edit({ mode: 'expire', wait: false })
    // This machine's own view, from which hits are served, and then the site's.
    expect(routes.filter(route => !world.registry.localPage(route).expired)).toEqual([])
    expect((await Promise.all(routes.map(route => world.registry.page(route)))).filter(page => !page.expired)).toEqual([])
    await renderUntil(vi.waitUntil(async () => !(await world.registry.census()).jobs, 60_000))
  })
})
