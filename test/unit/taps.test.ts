import { getRequestHeader } from 'h3'
import { expect, it } from 'vitest'
import { TAPPED, TAPPED_ON_NITRO_3 } from '../../src/build/tapped-files'
import { tapFile } from '../../src/build/taps'
import { READ_TAPS } from '../../src/runtime/patches/read-taps'
import { installTaps } from '../../src/runtime/utils/taps'

it('takes i18n\'s search of the whole cookie header, as version 10.1 writes it, for a read of one cookie', async () => {
  const entry = TAPPED.find(({ file }) => file.test('/node_modules/@nuxtjs/i18n/dist/runtime/shared/detection.js'))
  const code = [
    'const getCookieLocale = (event, name) => new URLSearchParams(event.cookie).get(name);',
    'export const detect = event => getCookieLocale(event, "locale");',
  ].join('\n')
  const names = []
  installTaps({ cookie: (original, [, name]) => names.push(name) && original() })
  const { detect } = await import(`data:text/javascript,${encodeURIComponent(tapFile(code, entry))}`)
  expect([detect({ cookie: 'locale=de' }), names]).toEqual(['de', ['locale']])
})

it('taps the parser that getCookie calls from h3 2.1.2 on', async () => {
  const entry = TAPPED_ON_NITRO_3.find(({ file }) => file.test('/node_modules/h3/dist/h3.mjs'))
  const code = 'function _parseCookies() { return {} }\nexport function getCookie(event, name) { return _parseCookies(event)[name] }'
  installTaps({ cookies: () => ({ a: 'tapped' }) })
  const { getCookie } = await import(`data:text/javascript,${encodeURIComponent(tapFile(code, entry))}`)
  expect(getCookie({}, 'a')).toBe('tapped')
})

it.each(['X-One', 'x-empty', 'set-cookie', 'x-absent', 'constructor'])('gives the header %s as h3 does', (name) => {
  const event = { node: { req: { headers: { 'x-one': 'a, b', 'x-empty': '', 'set-cookie': ['a=1', '', 'b=2'] } } } }
  const original = () => getRequestHeader(event, name)
  expect(READ_TAPS.header(original, [event, name])).toBe(original())
})
