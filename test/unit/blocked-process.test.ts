import { expect, it } from 'vitest'
import { Hits } from '../../src/runtime/serve/hits'
import { Matcher } from '../../src/runtime/serve/matcher'
import { PageMemory } from '../../src/runtime/serve/memory'
import { invalidate, openBackend } from '../support/backends'
import { tempDir } from '../support/processes'

it('applies another process\'s change before a hit, when a blocked event loop has kept its timer from running', async () => {
  const dir = tempDir()
  const [other, { registry, files }] = [await openBackend({ dir }), await openBackend({ dir })]
  const clock = await registry.clock()
  await registry.commit({ route: '/a', askClock: clock, startClock: clock, pinned: true }, ['t'], await files.bundle({ body: Buffer.from('old'), headers: { 'content-type': 'text/html' } }))
  const site = { base: '', origin: 'http://localhost', origins: [], isBuilt: () => false, isIgnoredParameter: () => false }
  const hits = new Hits({ registry, site, matcher: new Matcher(site, {}), memory: new PageMemory(1, registry, files), store: { noteUse() {} }, isDraft: () => false })
  const answers = []
  const visit = () => hits.serve({ method: 'GET', url: '/a', headers: {} }, { req: { socket: {} }, writeHead: () => ({ end: body => answers.push(String(body)) }) }, () => answers.push('miss'))

  visit()
  await invalidate(other.registry, { tags: ['t'], expire: true })
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100)
  visit()
  expect(answers).toEqual(['old', 'miss'])
  for (const each of [registry, other.registry]) await each.close()
})
