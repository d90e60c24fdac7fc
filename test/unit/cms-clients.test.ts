import fc from 'fast-check'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { WEBHOOK_PROVIDERS } from '../../src/runtime/cms/providers/index'
import { CLIENTS } from '../fixtures/headless/server/utils/clients'
import { STAND_INS } from '../support/cms/index'
import { startStandIn } from '../support/cms/stand-in'
import { storyblok } from '../support/cms/storyblok'

afterEach(() => vi.unstubAllGlobals())

/** As in a stored render. */
function prepareRequests({ prepareRequest }) {
  const original = fetch
  vi.stubGlobal('fetch', (input, init) => {
    const request = { url: new URL(input), headers: new Headers(init?.headers) }
    prepareRequest(request)
    return original(request.url, { ...init, headers: request.headers })
  })
}

describe.each(STAND_INS)('%s', (name, providerName, standIn) => {
  const provider = WEBHOOK_PROVIDERS[providerName]

  async function start() {
    const cms = await startStandIn(standIn)
    if (provider.prepareRequest) prepareRequests(provider)
    /** With a new client, which has no ref from before. */
    async function load(slug) {
      const lines = await CLIENTS[name](cms.url)(slug)
      const source = cms.exchanges.at(-1)
      const { request = `${source.method} ${source.url} ${source.requestBody}`, answer = source.json, tags, isClosed } = provider.readSource(source)
      return { lines, request, answer, tags, isClosed: !!isClosed }
    }
    return { cms, load }
  }

  function meets({ payload, headers }, { tags: learned }) {
    const { entries = [], tags = [], everything } = provider.read(payload, { headers })
    const sent = [...entries.flatMap(({ type, id }) => [type, `${type}:${id}`, String(id)]), ...tags]
    return everything ? 'everything' : learned.some(tag => sent.includes(tag))
  }

  it('closes a lookup that found its post, but no list and no empty lookup', async () => {
    const { load } = await start()
    expect(await load('first')).toMatchObject({ lines: ['First by Ada'], isClosed: true })
    expect(await load()).toMatchObject({ lines: ['First by Ada', 'Second by Bob'], isClosed: false })
    expect(await load('third')).toMatchObject({ lines: [], tags: [], isClosed: false })
  })

  it('leaves a list of one post open', async () => {
    const { cms, load } = await start()
    cms.unpublish('second')
    expect(await load()).toMatchObject({ lines: ['First by Ada'], isClosed: false })
  })

  it('learns the tags that the events of a post and its author send, and not those of another', async () => {
    const { cms, load } = await start()
    const pages = [await load('first'), await load('second'), await load()]
    const met = event => pages.map(page => meets(event, page))
    expect(met(cms.edit('first', 'Edited'))).toEqual([true, false, true])
    expect(met(cms.publish('third', 'Third'))).toEqual([false, false, false])
    // The second author has the number of the second post, and the first of the first.
    expect(met(cms.renameAuthorOf('second', 'Ben'))).toEqual(name === 'ghost' ? pages.map(() => 'everything') : [false, true, true])
    expect(met(cms.unpublish('first'))).toEqual([true, false, true])
  })

  it('knows a request again after a publish, with another answer only if its content changed', async () => {
    const { cms, load } = await start()
    const loadAll = async () => [await load('second'), await load('fourth'), await load('third'), await load()]
    const before = await loadAll()
    cms.publish('third', 'Third')
    const after = await loadAll()
    expect(after.map(({ request }) => request)).toEqual(before.map(({ request }) => request))
    expect(new Set(after.map(({ request }) => request)).size).toBe(4)
    expect(after.map(({ answer }, index) => JSON.stringify(answer) === JSON.stringify(before[index].answer))).toEqual([true, true, false, false])
  })

  it('reads whatever stands in any place of an answer', async () => {
    const { cms, load } = await start()
    await load('first')
    const source = cms.exchanges.at(-1)
    const placesIn = (value, path) => [path, ...Object.entries(typeof value === 'object' ? value ?? {} : {}).flatMap(([key, child]) => placesIn(child, [...path, key]))]
    const odd = fc.oneof(fc.jsonValue(), fc.constantFrom(undefined, null, [null], [[]], { toString: 1, valueOf: 1 }, 'x'.repeat(2000)))
    fc.assert(fc.property(fc.constantFrom(...placesIn(source.json, ['json'])), odd, (path, value) => {
      const changed = { ...source, json: structuredClone(source.json) }
      path.slice(0, -1).reduce((object, key) => object[key], changed)[path.at(-1)] = value
      const tags = Object.values(WEBHOOK_PROVIDERS).flatMap(each => each.readSource?.(changed)?.tags ?? [])
      expect(tags.filter(tag => typeof tag !== 'string' || !tag || tag.length > 1024)).toEqual([])
    }), { seed: 1, numRuns: 500 })
  })

  it('reads an answer that is very deep or very wide', async () => {
    const { cms, load } = await start()
    const { tags } = await load('first')
    const source = cms.exchanges.at(-1)
    const bulk = `"deep":${'{"a":['.repeat(50_000)}${']}'.repeat(50_000)},"wide":[${Array.from({ length: 200_000 }).fill('{}')}],"title":`
    const json = JSON.parse(JSON.stringify(source.json).replace('"title":', bulk))
    expect(provider.readSource({ ...source, json }).tags.toSorted()).toEqual(tags.toSorted())
  })
})

it('gives Storyblok\'s client new content, which its pinned cv would keep from it', async () => {
  const cms = await startStandIn(storyblok)
  const load = CLIENTS.storyblok(cms.url)
  // The first answer pins the cv, and the CDN keeps the second.
  await load('first')
  await load('first')
  cms.edit('first', 'Edited')
  expect(await load('first')).toEqual(['First by Ada'])
  prepareRequests(WEBHOOK_PROVIDERS.storyblok)
  expect(await load('first')).toEqual(['Edited by Ada'])
})
