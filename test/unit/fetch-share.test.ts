import { expect, it, vi } from 'vitest'
import { FetchShare, shareKeyOf } from '../../src/runtime/sources/fetch-share'

const URL = 'http://cms.example/menu'
const fetched = (body, init) => ({ response: new Response(body, init), sources: [] })

it('tells requests apart by URL and headers, and passes over all but a plain GET', () => {
  expect(shareKeyOf(URL, { headers: { A: '1', b: '2' } })).toBe(shareKeyOf(URL, { method: 'get', headers: [['b', '2'], ['a', '1']] }))
  expect(new Set([shareKeyOf(URL), shareKeyOf(`${URL}?a`), shareKeyOf(URL, { headers: { 'accept-language': 'de' } })]).size).toBe(3)
  expect([shareKeyOf(URL, { method: 'POST' }), shareKeyOf(URL, { cache: 'no-store' })]).toEqual([undefined, undefined])
})

it('shares a GraphQL query by its body, and never what may change something', () => {
  const keyOf = (query, variables) => shareKeyOf(URL, { method: 'POST', body: JSON.stringify({ query, variables }) })
  expect(new Set([keyOf('{ menu }'), keyOf('{ menu }'), keyOf('query A { menu }'), keyOf('query A { menu }', { a: 1 }), undefined]).size).toBe(4)
  for (const query of ['mutation { like }', 'query A { menu } mutation B { like }', '# query\nsubscription { a }', 'shoes', undefined]) expect(keyOf(query)).toBeUndefined()
})

it.each([[{ status: 500 }], [{ status: 404 }], [{ headers: { 'set-cookie': 'a=b' } }]])('does not share a response with %j', async (init) => {
  const share = new FetchShare(0)
  const send = vi.fn().mockResolvedValueOnce(fetched('first', init)).mockResolvedValueOnce(fetched('second'))
  expect(await Promise.all([1, 2].map(async () => (await share.fetch('key', send)).response.text()))).toEqual(['first', 'second'])
})

it('makes no render wait for a request whose last response could not be shared', async () => {
  const share = new FetchShare(0)
  async function wouldSecondWait() {
    const first = share.fetch('key', async () => fetched('a', { headers: { 'set-cookie': 'a=b' } }))
    const wouldWait = share.wouldWait('key')
    await first
    return wouldWait
  }
  expect([await wouldSecondWait(), await wouldSecondWait()]).toEqual([true, false])
})

it('forgets the least recently used responses past its bound', async () => {
  const share = new FetchShare(0)
  const sent = []
  const fetch = key => share.fetch(key, async () => fetched(new Uint8Array(sent.push(key) && 2 ** 20)))
  for (let page = 0; page < 40; page++) await Promise.all([fetch('menu'), fetch(`page ${page}`)])
  await fetch('page 0')
  expect(['menu', 'page 0'].map(key => sent.filter(other => other === key).length)).toEqual([1, 2])
})
