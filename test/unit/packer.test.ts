import { randomBytes } from 'node:crypto'
import { gunzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { packer } from '../support/backends'

const pack = async identity => (await packer.pack([{ names: {}, identity, isCompressible: true }])).packed[0]

it('packs an ordinary page ahead of a large one that came first', async () => {
  const [large, small] = [Buffer.from(randomBytes(2 ** 22).toString('hex')), Buffer.alloc(1000, 'x')]
  await pack(small)
  const packing = [pack(large), pack(small)]
  expect((await Promise.race(packing)).encoded.identity.length).toBe(small.length)
  expect(gunzipSync((await packing[0]).encoded.gzip).equals(large)).toBe(true)
})
