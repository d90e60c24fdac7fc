import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, it, onTestFinished, vi } from 'vitest'
import { hasEnded } from '../../src/runtime/model/page'
import { PageMemory } from '../../src/runtime/serve/memory'
import { REGISTRY_MIGRATIONS } from '../../src/runtime/store/sqlite/schema'
import { describeBackends, openBackend } from '../support/backends'
import { tempDir } from '../support/processes'

const SOON = () => Date.now() + 60_000

async function open(options) {
  const { registry, files, folder, close } = await openBackend(options)
  onTestFinished(close)
  async function attempt(route, pinned = true) {
    const clock = await registry.clock()
    return { route, askClock: clock, startClock: clock, pinned }
  }
  async function commit(started, tags = [], text = 'page') {
    const verdict = await registry.commit(started, tags, await files.bundle({ body: Buffer.from(text), headers: { 'content-type': 'text/html' } }))
    await registry.awaitPeers()
    return verdict
  }
  const store = async (route, tags, text) => commit(await attempt(route), tags, text)
  return { registry, files, folder, attempt, commit, store }
}

describeBackends((backend) => {
  it('selects and lists by tag, route and prefix, the most visited first', async () => {
    const { registry, store } = await open(backend)
    const odd = 'a\0"/é 😀'
    for (const [route, tags] of [['/a', ['x', odd]], ['/a?page=2', []], ['/a/日本', ['x']], ['/ab', ['y']]]) await store(route, tags)
    await registry.recordUse(new Map([['/a/日本', 5], ['/a', 2], ['/unknown', 9]]))
    expect(await registry.select({ tags: ['x'] })).toEqual(['/a/日本', '/a'])
    expect(await registry.select({ routes: ['/a', '/unknown'] })).toEqual(['/a', '/a?page=2'])
    expect(await registry.select({ prefixes: ['/a'] })).toEqual(['/a/日本', '/a', '/a?page=2'])
    expect([await registry.select({ tags: [odd] }), await registry.tagsOf('/a')]).toEqual([['/a'], ['x', odd]])
    const listed = async query => (await registry.list({ limit: 2, ...query })).map(page => page.route)
    expect([await listed({}), await listed({ after: '/a?page=2' }), await listed({ tag: 'x', prefix: '/a/' })]).toEqual([['/a', '/a/日本'], ['/ab'], ['/a/日本']])
    expect(await listed({ search: '日' })).toEqual(['/a/日本'])
    expect(await registry.census()).toEqual({ pages: 4, jobs: 0, queued: 0, purges: 0 })
  })

  it('replaces a page\'s tags, and keeps those of one that is withdrawn', async () => {
    const { registry, folder, attempt, store } = await open(backend)
    await store('/a', ['old'])
    await store('/a', ['new'], 'long '.repeat(200))
    expect([await registry.select({ tags: ['old'] }), String(folder.read('a/index.html').bytes)]).toEqual([[], 'long '.repeat(200)])
    expect(await registry.withdraw(await attempt('/a'), ['more'], { error: 'gone' })).toBe(true)
    await registry.awaitPeers()
    expect([await registry.page('/a'), (await registry.tagsOf('/a')).sort(), folder.list()]).toMatchObject([{ copy: undefined, error: 'gone' }, ['more', 'new'], []])
  })

  it('evicts the least recently used of the pages that visits stored', async () => {
    const { registry, attempt, commit, store } = await open(backend)
    await store('/pinned')
    for (const route of ['/a', '/b', '/generated']) await commit(await attempt(route, false))
    await registry.createJob(['/generated'], false)
    await new Promise(resolve => setTimeout(resolve, 5))
    await registry.recordUse(new Map([['/a', 1]]))
    await registry.evict(1)
    expect((await registry.select({ all: true })).sort()).toEqual(['/a', '/generated', '/pinned'])
  })

  it('counts a job\'s items once, and adds only new routes', async () => {
    const { registry } = await open(backend)
    const { id } = await registry.createJob(['/a', '/b'], true)
    const failure = { route: '/a', error: 'It "broke".' }
    const [first] = await registry.pendingItems(id, 0, 1)
    for (let twice = 0; twice < 2; twice++) await registry.finishItem(id, first.position, failure, ['/a', '/c'])
    expect(await registry.claimJobs()).toMatchObject([{ id, kind: 'generate', crawl: true, state: 'running', total: 3, done: 1, failed: 1, failures: [failure] }])
    expect((await registry.pendingItems(id, 0, 9)).map(item => item.route)).toEqual(['/b', '/c'])
  })

  it('prunes finished jobs, and keeps unfinished ones with the deletes that they must heed', async () => {
    const { registry, commit } = await open(backend)
    const [finished, unfinished] = [await registry.createJob([], false), await registry.createJob(['/a'], false)]
    await registry.finishJob(finished.id)
    await registry.remove(['/a'])
    await registry.prune(SOON())
    expect([await registry.job(finished.id), await registry.recentJobs(9)]).toEqual([undefined, [unfinished]])
    expect(await commit({ route: '/a', askClock: unfinished.clock, startClock: unfinished.clock })).toBe('deleted')
  })

  it('trusts no render or cached value that is older than the marks it has pruned', async () => {
    const { registry, attempt, commit } = await open(backend)
    const old = await attempt('/a')
    await registry.finishJob((await registry.invalidate({ tags: ['t'] })).id)
    expect([await registry.isCurrent(['t'], old.startClock), await registry.isCurrent(['other'], old.startClock)]).toEqual([false, true])
    await registry.prune(SOON())
    expect([await commit(old, ['t']), await registry.isCurrent(['t'], old.startClock)]).toEqual(['superseded', false])
  })

  it('retries a failed page after a pause', async () => {
    const { registry, attempt, store } = await open(backend)
    await store('/a')
    for (let failures = 0; failures < 2; failures++) await registry.fail(await attempt('/a'), { error: 'down' })
    expect([await registry.page('/a'), await registry.dueForRetry(1)]).toMatchObject([{ failures: 2, error: 'down' }, []])
    await expect.poll(() => registry.dueForRetry(1)).toEqual(['/a'])
  })

  it('counts a page\'s failures from the first in a row, and anew after a good render', async () => {
    const { registry, store } = await open(backend)
    const since = async () => (await registry.page('/a')).failingSince
    await store('/a')
    await registry.fail({ route: '/a' }, { error: 'down' })
    const first = await since()
    await vi.waitUntil(() => Date.now() > first + 1)
    await registry.fail({ route: '/a' }, { error: 'down' })
    expect([await since(), await registry.dropFailingCopies(60_000)]).toEqual([first, []])

    await store('/a')
    expect([await since(), await registry.dropFailingCopies(0)]).toEqual([undefined, []])
    await registry.fail({ route: '/a' }, { error: 'down' })
    expect(await since()).toBeGreaterThan(first)
  })

  it('drops the copy of a page that has failed for too long, and keeps its tags, its error and its retry', async () => {
    const { registry, folder, store } = await open({ ...backend, hasCdn: true })
    await registry.acknowledge('purge', await registry.outbox('purge', 9))
    for (const route of ['/a', '/well']) await store(route, ['t'])
    await registry.fail({ route: '/a' }, { error: 'down' })
    expect([await registry.dropFailingCopies(0), await registry.dropFailingCopies(0)]).toEqual([['/a'], []])
    await registry.awaitPeers()
    expect([folder.list(), await registry.tagsOf('/a')]).toEqual([['well/index.html'], ['t']])
    expect([await registry.page('/a'), await registry.outbox('purge', 9)]).toMatchObject([{ copy: undefined, failures: 1, error: 'down' }, [{ name: '/a' }]])
    await expect.poll(() => registry.dueForRetry(1)).toEqual(['/a'])
    await store('/a')
    expect(folder.list()).toContain('a/index.html')
  })

  it('ends a failing page\'s copy in memory before the registry has dropped it', async () => {
    const { registry, files, store } = await open(backend)
    await store('/a')
    await registry.fail({ route: '/a' }, { error: 'down' })
    await registry.awaitPeers()
    expect([0, 60, false].map(maxStale => hasEnded(new PageMemory(1, registry, files, undefined, maxStale).load('/a').copy))).toEqual([true, false, false])
  })

  it('owes a purge for a change, and keeps one that is owed again while it is sent', async () => {
    const { registry, store } = await open({ ...backend, hasCdn: true })
    const owed = () => registry.outbox('purge', 9)
    await registry.acknowledge('purge', await owed())
    for (const text of ['v1', 'v1']) await store('/a', [], text)
    expect(await owed()).toEqual([])
    await store('/a', [], 'v2')
    const sending = await owed()
    await store('/a', [], 'v3')
    await registry.acknowledge('purge', sending)
    expect(await owed()).toMatchObject([{ name: '/a' }])
  })

  it('purges a page that gains a lifetime, since a CDN would keep it for longer', async () => {
    const { registry, files, attempt, store } = await open({ ...backend, hasCdn: true })
    await store('/a')
    await registry.acknowledge('purge', await registry.outbox('purge', 9))
    const content = { body: Buffer.from('page'), headers: { 'content-type': 'text/html' }, maxAge: 60 }
    await registry.commit(await attempt('/a'), [], await files.bundle(content))
    expect(await registry.outbox('purge', 9)).toMatchObject([{ name: '/a' }])
  })
})

it('stores a render although its tag is invalidated between the two steps of its commit', async () => {
  const { registry, attempt, commit, store } = await open()
  await store('/a', ['t'])
  const { admit } = registry
  vi.spyOn(registry, 'admit').mockImplementationOnce((...given) => {
    registry.invalidate({ tags: ['t'] })
    return admit.apply(registry, given)
  })
  const started = await attempt('/a')
  expect([await commit(started, ['t']), await registry.isCurrent(['t'], started.startClock)]).toEqual(['stored', false])
})

it('doubles the pause before each retry', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  const { registry, attempt, store } = await open()
  await store('/a')
  for (const pause of [1000, 2000, 4000]) {
    await registry.fail(await attempt('/a'), { error: 'down' })
    vi.setSystemTime(Date.now() + pause - 1)
    expect(await registry.dueForRetry(1)).toEqual([])
    vi.setSystemTime(Date.now() + 1)
    expect(await registry.dueForRetry(1)).toEqual(['/a'])
  }
})

it('opens a file of format version 1, whole', async () => {
  const dir = tempDir()
  new DatabaseSync(join(dir, 'registry.sqlite')).exec(`${REGISTRY_MIGRATIONS[0]}; PRAGMA user_version = 1;
    UPDATE state SET clock = 7, build = 'b';
    INSERT INTO pages (id, route, copy, rendered_clock, dirty_clock, pinned, used_at) VALUES (1, '/a', '{"file":"a/index.html"}', 5, 7, 1, 0);
    INSERT INTO page_tags VALUES (1, 't', 0);
    INSERT INTO marks VALUES ('tag', 't', 7, 0);
    INSERT INTO jobs (id, kind, clock, crawl, total) VALUES ('j', 'invalidate', 7, 0, 1);
    INSERT INTO job_items (job, route) VALUES ('j', '/a')`)
  const { registry } = await open({ dir })
  expect([await registry.clock(), await registry.page('/a'), await registry.tagsOf('/a'), await registry.isCurrent(['t'], 6)])
    .toMatchObject([7, { copy: { file: 'a/index.html' }, dirtyClock: 7 }, ['t'], false])
  expect([await registry.claimJobs(), await registry.pendingItems('j', 0, 9)]).toMatchObject([[{ id: 'j', total: 1 }], [{ route: '/a' }]])
})

it('refuses a file from a newer release', async () => {
  const dir = tempDir()
  new DatabaseSync(join(dir, 'registry.sqlite')).exec('PRAGMA user_version = 99')
  await expect(open({ dir })).rejects.toThrow('format version 99')
})
