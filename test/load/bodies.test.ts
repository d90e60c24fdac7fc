import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startPurgeApi } from '../support/cdn'
import { startSessions } from '../support/sessions'
import { deliver, startHookedSite } from '../support/webhooks'

const { app } = await startHookedSite({ options: { CDN_URL: (await startPurgeApi('own')).url } })

const nested = depth => '['.repeat(depth) + ']'.repeat(depth)
const refusal = (status, error) => ({ status, success: false, error: expect.stringContaining(error), fix: expect.not.stringContaining('dataDir') })

async function send(client, method, path, body) {
  const { status, text } = await client.get(path, { method, body, headers: { authorization: `Bearer ${TOKEN}` } })
  return { status, ...JSON.parse(text) }
}

it.each([
  ['nested 20,000 deep', nested(20_000), refusal(400, 'nested more than 500')],
  ['of 15 MB of nesting', nested(7_500_000), refusal(400, 'nested more than 500')],
  ['of 15 MB of empty lists', `[${'[],'.repeat(5_000_000)}0]`, refusal(413, 'values')],
])('refuses a body %s', async (_, value, refused) => {
  const body = `{"tags":${value},"routes":${value.length < 1e6 ? value : '[]'}}`
  for (const [method, path] of [['POST', 'generate'], ['POST', 'invalidate'], ['DELETE', 'route'], ['POST', 'preview-link']]) {
    expect(await send(app, method, `/api/${path}`, body)).toEqual(refused)
  }
  for (const sender of ['standard', 'prismic']) expect(await deliver(app, sender, body)).toEqual(refused)
})

it('names the field of a value that is deep, or long, and within the limits', async () => {
  expect(await send(app, 'POST', '/api/invalidate', `{"tags":${nested(499)}}`)).toEqual(refusal(400, 'The tag [[['))
  expect(await app.generate([`/a?${'a&'.repeat(1_000_000)}`])).toEqual(refusal(400, 'longer than'))
})

it('takes a webhook with megabytes of deep rich text', async () => {
  let content = Array.from({ length: 50_000 }, () => ({ nodeType: 'text', value: 'A [sentence], with "quotes".', marks: [], data: {} }))
  for (let level = 0; level < 100; level++) content = [{ nodeType: 'list-item', content }]
  expect(await deliver(app, 'sanity', JSON.stringify({ _id: 'p1', content }))).toMatchObject({ status: 200, tags: ['p1'] })
})

it('refuses a deep session value, as JSON or as devalue text', async () => {
  const sessions = await startSessions()
  const patch = body => send(sessions, 'PATCH', '/api/_session', body)
  expect(await patch(`{"theme":${nested(20_000)}}`)).toEqual(refusal(400, 'nested more than 500'))
  const chain = depth => JSON.stringify([{ theme: 1 }, ...Array.from({ length: depth }, (_, at) => [at + 2]), 0])
  expect(await patch(chain(20_000))).toEqual(refusal(400, ''))
})
