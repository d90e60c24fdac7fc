import { expect, it, onTestFinished, vi } from 'vitest'
import { PartialPurge } from '../../src/runtime/cdn/partial-purge'
import { Purger } from '../../src/runtime/cdn/purger'
import { describeBackends, openBackend } from '../support/backends'
import { routesOf } from '../support/cluster'

it('sends a server that is well each new purge once, and all again when the other is back', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const { registry, files, close } = await openBackend({ hasCdn: true })
  onTestFinished(() => close().then(() => vi.useRealTimers()))
  let [fault, taken] = [new PartialPurge('down'), []]
  const provider = { keysPerCall: 2, purge: async keys => taken.push(...keys) && fault && Promise.reject(fault) }
  const purger = new Purger({ provider, options: { purgeAllAbove: 9 }, keyOf: name => name }, registry, { error() {} })
  async function purgesAfterRemoving(...routes) {
    const clock = await registry.clock()
    for (const route of routes) await registry.commit({ route, askClock: clock, startClock: clock, pinned: true }, [], await files.bundle({ body: Buffer.from('page'), headers: {} }))
    await registry.remove(routes)
    taken = []
    return [await purger.flush(), taken.sort()]
  }
  const failed = expect.stringContaining('one of its servers failed')

  expect(await purgesAfterRemoving()).toEqual([failed, ['*']])
  expect(await purgesAfterRemoving(...routesOf('a', 5))).toEqual([failed, routesOf('a', 5)])
  expect(await purgesAfterRemoving()).toEqual([failed, []])
  fault = undefined
  expect(await purgesAfterRemoving('/b')).toEqual([failed, ['/b']])
  expect([await purgesAfterRemoving(), await registry.outbox('purge', 9)]).toEqual([[undefined, ['*']], []])
})

describeBackends((backend) => {
  it('repeats a purge once it is due, after a restart or a failure too, and only once', async () => {
    const { registry, close } = await openBackend({ ...backend, hasCdn: true })
    onTestFinished(close)
    let fault
    const taken = []
    const provider = { keysPerCall: 2, purge: async keys => fault ? Promise.reject(fault) : void taken.push(...keys) }
    const cdn = { provider, options: { purgeAllAbove: 9, repeatAfter: 600 }, keyOf: name => name }
    const restarted = () => new Purger(cdn, registry, { error() {} })
    await restarted().flush()
    await restarted().repeat()
    expect([taken, await registry.outbox('purge', 9)]).toEqual([['*'], []])

    const [{ due }] = await registry.outbox('repeat', 9)
    const clock = vi.spyOn(Date, 'now').mockReturnValue(due)
    onTestFinished(() => clock.mockRestore())
    for (fault of [new Error('down'), undefined, undefined]) await restarted().repeat()
    expect([taken, await registry.outbox('repeat', 9)]).toEqual([['*', '*'], []])
  })
})
