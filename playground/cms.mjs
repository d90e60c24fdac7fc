// A stand-in for a headless CMS, which announces each edit by a Standard Webhook. Edits last until it stops.
import { createHmac, randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'

const products = [
  ['Dome lamp', 'living', 'lamp', 89, 28, 'Spun brass, with a warm and even light.'],
  ['Tall vase', 'living', 'vase', 42, 165, 'Stoneware in a sea-green glaze.'],
  ['Low stool', 'living', 'stool', 120, 12, 'Three oak legs that never wobble.'],
  ['Morning mug', 'kitchen', 'mug', 18, 210, 'Holds a third of a litre, and its heat.'],
  ['Salad bowl', 'kitchen', 'bowl', 36, 95, 'Wide enough to toss for six.'],
  ['Water carafe', 'kitchen', 'vase', 29, 250, 'Recycled glass with a narrow neck.'],
  ['Desk lamp', 'study', 'lamp', 74, 340, 'A small shade for a small desk.'],
  ['Pen cup', 'study', 'mug', 14, 48, 'Heavy at the base, so it stays put.'],
].map(([title, room, shape, price, hue, teaser], index) => ({ id: index + 1, title, room, shape, price, hue, teaser }))

async function announce(product) {
  const [id, time, body] = [randomUUID(), Math.floor(Date.now() / 1000), JSON.stringify({ tags: [`product:${product.id}`] })]
  const signature = createHmac('sha256', Buffer.from(process.env.WEBHOOK_SECRET, 'base64')).update(`${id}.${time}.${body}`).digest('base64')
  const headers = { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': `v1,${signature}` }
  return (await fetch(process.env.WEBHOOK_URL, { method: 'POST', headers, body })).json()
}

async function answer(req) {
  const { pathname, searchParams } = new URL(req.url, 'http://cms')
  const room = searchParams.get('room')
  if (pathname === '/products') return products.filter(product => !room || product.room === room)
  const product = products.find(({ id }) => pathname === `/products/${id}`)
  return product && req.method === 'PATCH' ? announce(Object.assign(product, await json(req))) : product
}

const keysOf = body => Array.isArray(body) ? body.map(({ id }) => `product:${id}`).join(' ') : ''

createServer((req, res) => {
  answer(req).then(
    body => res.writeHead(body ? 200 : 404, { 'content-type': 'application/json', 'surrogate-key': keysOf(body) }).end(JSON.stringify(body ?? {})),
    () => res.writeHead(400).end(),
  )
}).listen(Number(process.env.CMS_PORT ?? 4010), '127.0.0.1')
