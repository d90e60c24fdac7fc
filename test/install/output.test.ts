import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { buildFixture } from '../support/build'
import { nodeOfMajor, onNode20 } from '../support/install'
import { startShop } from '../support/shop'
import { nativeFilesOf } from './weight'

const { output } = await buildFixture('shop')

// The checkout has the npm package `node`.
it('copies no Node that is installed in the project', () => expect(nativeFilesOf(output)).toEqual([]))

it('keeps the licence of BullMQ with its code', () => {
  expect(readFileSync(join(output, 'server/chunks/_/cluster-queue.mjs'), 'utf8')).toMatch(/^bullmq \d.*\(MIT\)$/m)
})

it('says what to do on a Node without node:sqlite, and runs there once that is done', { tags: 'release' }, async () => {
  await expect(startShop(output, { node: await nodeOfMajor(20) })).rejects.toThrow(/has no node:sqlite.*npm install libsql/)
  const { app } = await startShop(output, await onNode20())
  expect((await app.generate(['/products/1'])).success).toBe(true)
})
