import { stringify } from 'devalue'
import { describe, expect, it } from 'vitest'
import { withoutNonce } from '../../src/runtime/render/nonce'
import { withNewNonce } from '../../src/runtime/serve/nonces'

/** A page that keeps its nonce in its payload, as `useState('nonce', useNonce)` does for scripts that the browser adds. */
const pageWith = nonce => `<p>Grüße</p><script nonce="${nonce}">${stringify({ nonce, path: '/a' }).replaceAll('/', '\\u002F')}</script>`

describe('a stored page with its nonce in its payload', () => {
  it.each(['abcdefghijklmnopqrstuvwx', 'abc/efghijk+mnopqrstuvw/'])('has each response\'s own there, after a render with %s', (rendered) => {
    const headers = { 'content-security-policy': `script-src 'nonce-${rendered}'` }
    const stored = withoutNonce({ body: Buffer.from(pageWith(rendered)), headers }, rendered)
    const reply = withNewNonce({ body: stored.body, headers: Object.entries(stored.headers).flat() }, stored.nonce, false)

    const [, nonce] = /'nonce-(.*)'/.exec(reply.headers[1])
    const [, attribute, json] = /^<p>Grüße<\/p><script nonce="(.*?)">(.*)<\/script>$/.exec(reply.body.toString())
    expect(nonce).not.toBe(rendered)
    expect(attribute).toBe(nonce)
    expect(JSON.parse(json)).toEqual([{ nonce: 1, path: 2 }, nonce, '/a'])
  })
})
