import { expect, it } from 'vitest'
import { parsePayload } from '../../src/runtime/cms/payload'
import { quote } from '../../src/runtime/utils/errors'
import { checkJsonLimits } from '../../src/runtime/utils/json'

it('quotes any value', () => {
  const circle = []
  circle.push({ circle })
  const deep = JSON.parse('['.repeat(20_000) + ']'.repeat(20_000))
  expect([deep, 'x'.repeat(300), { a: [1, 'b'] }, undefined].map(quote)).toEqual([`${'['.repeat(200)}…`, `"${'x'.repeat(199)}…`, '{"a":[1,"b"]}', 'undefined'])
  expect([circle, 1n].map(quote)).toEqual([expect.any(String), expect.any(String)])
})

it.each(['utf8', 'utf16le'])('counts no brackets within strings, in %s', async (encoding) => {
  const check = text => checkJsonLimits(Buffer.from(text, encoding), 'Send less.')
  await check(JSON.stringify({ text: '≜\\"[{,'.repeat(500_000) }))
  await expect(check(`["∢\\\\",${'['.repeat(500)}`)).rejects.toThrow('nested')
})

it('keeps long integers exact, and other numbers as they are', async () => {
  const long = '788032119674292922'
  const payload = await parsePayload(Buffer.from(`\uFEFF["${'é'.repeat(200_000)} ${long}",${long},9007199254740991,0.${long},${long}e-9]`))
  expect(payload).toEqual([`${'é'.repeat(200_000)} ${long}`, long, 9007199254740991, Number(`0.${long}`), Number(`${long}e-9`)])
})
