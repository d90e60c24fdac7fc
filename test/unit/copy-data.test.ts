import { expect, it } from 'vitest'
import { copyData } from '../../src/runtime/tagged/copy'

it('copies data at any depth, and keeps its types and circles', () => {
  const value = { list: [{}], map: new Map([['a', {}]]), set: new Set([{}]), date: new Date(0), bytes: Buffer.from('a'), bare: Object.create(null) }
  value.self = value
  const copy = copyData(value)
  expect(copy).toStrictEqual(value)
  expect(copy.self).toBe(copy)
  const partsOf = data => [...Object.values(data), data.list[0], data.map.get('a'), ...data.set, data.bytes.buffer]
  expect(partsOf(copy).filter(part => partsOf(value).includes(part))).toEqual([])
})

it('leaves functions and instances of classes whole', () => {
  const value = { url: new URL('https://example.com/a'), format: () => 'text' }
  const { url, format } = copyData(value)
  expect([url.pathname, format()]).toEqual(['/a', 'text'])
})

it('takes `__proto__` for a key like any other', () => {
  const text = '{"__proto__":{"isAdmin":true}}'
  const copy = copyData(JSON.parse(text))
  expect([copy.isAdmin, JSON.stringify(copy)]).toEqual([undefined, text])
})
