import { gunzipSync } from 'node:zlib'
import { beforeAll, expect, it } from 'vitest'
import { buildFixture } from '../support/build'
import { startNginx } from '../support/nginx'
import { describeWith } from '../support/programs'
import { startShop } from '../support/shop'

describeWith('nginx', 'the nginx recipe', () => {
  let app, cms, front

  beforeAll(async () => {
    ({ app, cms } = await startShop((await buildFixture('shop')).output))
    front = await startNginx(app)
  })

  it('falls back to the server once, and then sends the same bytes from disk', async () => {
    expect((await front.get('/products/1')).cache).toBe('MISS')
    for (const path of ['/products/1', '/products/1/_payload.json']) {
      expect(await front.get(path)).toMatchObject({ status: 200, cache: undefined, text: (await app.get(path)).text })
    }
    const { body } = await front.get('/products/1', { headers: { 'accept-encoding': 'gzip' } })
    expect(gunzipSync(body).toString()).toBe((await app.get('/products/1')).text)
  })

  it('shows an edit as soon as the invalidation has answered', async () => {
    await front.generate(['/products/2'])
    const { headers } = await front.get('/products/2')
    await cms.rename(2, 'Renamed 2')
    await front.invalidate({ tags: ['product:2'] })
    expect(await front.get('/products/2', { headers: { 'if-modified-since': headers['last-modified'] } })).toMatchObject({ status: 200, text: expect.stringContaining('Renamed 2') })
  })

  it('leaves the other spelling of a path to the server', async () => {
    await front.generate(['/products/4'])
    expect([(await front.get('/products/4/')).cache, (await front.get('/products/4/')).cache]).toEqual(['MISS', 'HIT'])
  })

  it('sends no file for a path with a dot segment, a needless escape or a second slash', async () => {
    await front.generate(['/products/5'])
    expect((await front.get('/products/5')).cache).toBeUndefined()
    for (const path of ['/./products/5', '/%2e/products/5', '/a/../products/5', '/products/%35', '/products//5', '/products%2F5']) {
      expect((await front.get(path)).cache, path).toBe('BYPASS')
    }
  })

  it('leaves queries and other methods to the server', async () => {
    await front.generate(['/products/3'])
    expect([(await front.get('/products/3?page=2')).cache, (await front.get('/products/3', { method: 'POST' })).cache]).toEqual(['BYPASS', 'BYPASS'])
  })
})
