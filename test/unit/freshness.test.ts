import fc from 'fast-check'
import { afterEach, expect, it, vi } from 'vitest'
import { Marks } from '../../src/runtime/store/sqlite/marks'
import { createWorld } from './freshness-world'

const ROUTES = ['/a', '/b', '/c']
const route = fc.constantFrom(...ROUTES)
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ publish: fc.constantFrom(...ROUTES, 'x', 'y'), by: fc.constantFrom('tag', 'tag', 'route', 'all'), mode: fc.constantFrom('stale', 'expire') }) },
  { weight: 3, arbitrary: fc.record({ visit: route }) },
  { weight: 1, arbitrary: fc.record({ generate: route }) },
  { weight: 1, arbitrary: fc.record({ remove: route }) },
  { weight: 5, arbitrary: fc.record({ finish: fc.nat(1), as: fc.constantFrom(undefined, undefined, undefined, undefined, 'failed', 'gone') }) },
)

const neverStale = fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
  const versions = { '/a': 0, '/b': 0, '/c': 0, 'x': 0, 'y': 0 }
  // An edit of a page also changes which shared entry it shows, so tags come and go.
  const world = await createWorld((route) => {
    const shared = versions[route] % 2 ? 'x' : 'y'
    return { [route]: versions[route], [shared]: versions[shared] }
  })
  const promised = {}
  const violations = []
  const calls = []
  const check = (where, data, floor) => {
    for (const [tag, version] of Object.entries(data ?? {})) {
      if (version < floor[tag]) violations.push(`${where} shows ${tag} v${version} after v${floor[tag]} was acknowledged`)
    }
  }

  async function take({ publish, by, mode, visit, generate, remove, finish, as }) {
    if (publish) {
      const version = ++versions[publish]
      const selection = by === 'all' ? { all: true } : by === 'route' && ROUTES.includes(publish) ? { routes: [publish] } : { tags: [publish] }
      calls.push(world.operations.invalidate({ ...selection, mode }).then(({ success }) => {
        if (success) promised[publish] = Math.max(promised[publish] ?? 0, version)
      }))
    }
    const floor = { ...promised }
    if (visit) calls.push(world.visit(visit).then(data => check(`a visit to ${visit}`, data, floor)))
    if (generate) calls.push(world.operations.generate({ routes: [generate] }))
    if (remove) calls.push(world.operations.delete({ routes: [remove] }))
    if (finish !== undefined) world.inFlight.splice(finish % world.inFlight.length, 1)[0]?.(as)
    await world.settle()
    for (const route of ROUTES) check(`the file of ${route}`, world.onDisk(route), promised)
  }

  for (const step of [...steps, ...ROUTES.map(visit => ({ visit }))]) await take(step)
  while (world.inFlight.length) await take({ finish: 0 })
  await Promise.all(calls)
  await world.close()
  expect(violations).toEqual([])
})

afterEach(() => vi.restoreAllMocks())

it('never shows content from before an acknowledged invalidation', async () => {
  await fc.assert(neverStale, { seed: 1, numRuns: 1000 })
}, 600_000)

it('does once the commit check is broken', async () => {
  vi.spyOn(Marks.prototype, 'wasMissed').mockReturnValue(false)
  const { errorInstance } = await fc.check(neverStale, { seed: 1, numRuns: 1000, endOnFailure: true })
  expect(errorInstance?.actual).toContainEqual(expect.stringContaining('was acknowledged'))
})

it('answers each caller of a storm within two renders, and keeps the page moving', async () => {
  let version = 0
  const world = await createWorld(() => ({ tag: version }))
  const finish = async () => {
    await world.settle()
    world.inFlight.shift()()
    await world.settle()
  }
  await Promise.all([world.visit('/a'), finish()])

  // From here on a render is always in flight when invalidations arrive.
  world.operations.invalidate({ tags: ['tag'] })
  await world.settle()
  let answered = 0
  for (let round = 0; round < 20; round++) {
    for (let call = 0; call < 5; call++) {
      version++
      world.operations.invalidate({ tags: ['tag'] }).then(() => answered++)
    }
    await finish()
    expect(answered).toBeGreaterThanOrEqual(round * 5)
    expect(world.onDisk('/a').tag).toBeGreaterThanOrEqual(round * 5)
  }
  await finish()
  expect([answered, world.inFlight.length, world.onDisk('/a')]).toEqual([100, 0, { tag: 100 }])
  await world.close()
})
