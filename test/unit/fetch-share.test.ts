import { expect, it, vi } from 'vitest'
import { FetchShare, shareKeyOf } from '../../src/runtime/prerender/fetch-share'

const URL = 'http://cms.example/menu'

it('tells requests apart by URL and headers, and passes over all but a plain GET', () => {
  expect(shareKeyOf(URL, { headers: { A: '1', b: '2' } })).toBe(shareKeyOf(URL, { method: 'get', headers: [['b', '2'], ['a', '1']] }))
  expect(new Set([shareKeyOf(URL), shareKeyOf(`${URL}?a`), shareKeyOf(URL, { headers: { 'accept-language': 'de' } })]).size).toBe(3)
  expect([shareKeyOf(URL, { method: 'POST' }), shareKeyOf(URL, { cache: 'no-store' })]).toEqual([undefined, undefined])
})

it.each([[{ status: 500 }], [{ status: 404 }], [{ headers: { 'set-cookie': 'a=b' } }]])('does not share a response with %j', async (init) => {
  const share = new FetchShare(0)
  const send = vi.fn().mockResolvedValueOnce(new Response('first', init)).mockResolvedValueOnce(new Response('second'))
  expect(await Promise.all([1, 2].map(async () => (await share.fetch('key', send)).text()))).toEqual(['first', 'second'])
})

it('forgets the least recently used responses past its bound', async () => {
  const share = new FetchShare(0)
  const sent = []
  const fetch = key => share.fetch(key, async () => new Response(new Uint8Array(sent.push(key) && 2 ** 20)))
  for (let page = 0; page < 40; page++) await Promise.all([fetch('menu'), fetch(`page ${page}`)])
  await fetch('page 0')
  expect(['menu', 'page 0'].map(key => sent.filter(other => other === key).length)).toEqual([1, 2])
})
