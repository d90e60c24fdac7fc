import { Readable } from 'node:stream'
import { createApp, eventHandler, getResponseHeaders } from 'h3'
import { expect, it } from 'vitest'
import { Reads } from '../../src/runtime/reads/reads'
import { RequestWatch } from '../../src/runtime/reads/request-watch'
import { settle } from '../../src/runtime/host/nitro2/settle'
import { watching } from '../../src/runtime/patches/nitro2/watch'

it.each([
  ['x-locale', ['x-locale', 'x-raw']],
  ['x-other', ['x-other']],
])('counts for a page that reads %s what middleware read to set that header, and no more', async (name, expected) => {
  const [event, reads] = [watching.createEvent(), new Reads()]
  const watch = new RequestWatch(reads, event, watching)
  watching.followMiddleware(event, watch)
  const layers = [
    headers => headers['x-logged'],
    headers => headers['x-raw'] ?? (headers['x-locale'] = 'en'),
    () => watch.enterRoute(),
    headers => [headers[name], event.node.res.end()],
  ]
  await createApp().use(layers.map(layer => eventHandler(({ node }) => void layer(node.req.headers)))).handler(event)
  reads.finish()
  expect([...reads.page]).toEqual(expected)
})

it('makes text of a tagged handler\'s response or stream, which Nitro 2 can keep', async () => {
  const event = watching.createEvent()
  const response = new Response('gone', { status: 404, headers: { 'content-type': 'text/plain', 'content-encoding': 'gzip' } })
  expect([await settle(response, event), event.node.res.statusCode]).toEqual(['gone', 404])
  expect(getResponseHeaders(event)).toEqual({ 'content-type': 'text/plain' })
  for (const stream of [Readable.from(['a', 'b']), new Response('ab').body]) expect(await settle(stream, event)).toBe('ab')
})
