import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { describe, expect, it } from 'vitest'
import { compare, expectAlike, expectSameView, onBoth, openBrowsers, startPair, visit } from '../support/compare'
import { tempDir } from '../support/processes'
import { describeWith } from '../support/programs'

/**
 * Stands in for a built app. The two builds differ in all that may differ. A request's query names further changes, which only
 * the second makes: `?title=Other` changes its title. It is run from its source text, so it can use nothing of this file.
 */
function serve({ createServer }, { randomBytes }, isSecond) {
  const build = isSecond ? { id: '1'.repeat(36), hash: 'BbBbBbBb' } : { id: '2'.repeat(36), hash: 'AaAaAaAa' }
  createServer(async (req, res) => {
    const { pathname, searchParams } = new URL(req.url, 'http://app')
    const part = (name, usual) => (isSecond ? searchParams.get(name) : null) ?? usual
    const nonce = randomBytes(18).toString('base64')
    const write = () => fetch(`${process.env.NUXT_BACK_END}/views`, { method: 'POST', body: part('written', 'Ada') })
    if (pathname === '/write') for (let count = Number(part('writes', 1)); count--;) await write()
    if (pathname === '/write-later') setTimeout(write, Number(part('delay', 0)))
    if (pathname === '/write-again' && isSecond) process.once('SIGUSR2', write)

    res.writeHead(Number(part('status', 200)), {
      'content-type': 'text/html',
      'content-security-policy': `script-src 'nonce-${nonce}'`,
      'x-frame-options': part('header', 'DENY'),
      'cache-control': part('caching', 'no-store'),
      'vary': part('vary', isSecond ? 'origin, cookie' : 'origin'),
      'set-cookie': `theme=dark; Max-Age=${part('lifetime', 3600)}`,
      ...isSecond && { 'x-jit-prerender-cache': 'HIT', 'etag': '"1"' },
    }).end([
      `<html lang="${part('lang', 'en')}"><head><title>${part('title', 'Shop')}</title><meta name="description" content="${part('meta', 'Books')}">`,
      `<link rel="help" href="/_nuxt/${build.hash}.js" nonce="${part('nonce', nonce)}"></head>`,
      `<body><a href="http://${req.headers.host}/${part('attribute', 'cart')}">Cart</a><input name="code">`,
      `<script nonce="${nonce}">config={buildId:"${build.id}",banner:"${part('script', 'Sale')}"}</script>`,
      `<script type="application/json" data-nuxt-data="nuxt-app">[{"state":1},["Reactive",2],{"user":3},"${part('payload', 'guest')}"]</script>`,
      '</body></html>',
    ].join(''))
  }).listen(process.env.PORT, '127.0.0.1')
}

function outputOf(isSecond) {
  const output = tempDir()
  mkdirSync(join(output, 'server'))
  writeFileSync(join(output, 'server/index.mjs'), `(${serve})(await import('node:http'), await import('node:crypto'), ${isSecond})`)
  return output
}

const start = settings => startPair({ plain: outputOf(false), jit: outputOf(true) }, settings)
const startWithBackEnd = () => start({ backEnd: () => ({}) })
const differingParts = ({ plain, jit }) => Object.keys(plain).filter(part => !isDeepStrictEqual(plain[part], jit[part]))

/** Each change, and the parts that show it. */
const IN_THE_DOCUMENT = {
  'title=Other': ['title', 'head'],
  'meta=Other': ['head'],
  'lang=de': ['head'],
  'attribute=other': ['body'],
  'script=Other': ['body'],
  'payload=Ada': ['payload'],
}
const IN_THE_RESPONSE = {
  'status=203': ['status'],
  'header=SAMEORIGIN': ['headers'],
  'caching=private,%20no-cache': ['headers'],
  'caching=public,%20max-age=0,%20must-revalidate': ['headers'],
  'vary=cookie': ['headers'],
  'lifetime=60': ['cookieLifetimes'],
  'nonce=stale': ['head'],
}

describe('the comparison by HTTP', () => {
  it('passes two builds that differ only in what may differ, and fails any other change', async () => {
    const pair = await start()
    await expectAlike(pair, '/', {}, { status: 200, title: 'Shop', text: 'Cart', payload: { state: { Reactive: { user: 'guest' } } } })
    for (const [change, parts] of Object.entries({ ...IN_THE_DOCUMENT, ...IN_THE_RESPONSE })) {
      expect(differingParts(await compare(pair, `/?${change}`)), change).toEqual(parts)
      await expect(expectAlike(pair, `/?${change}`, {}, { status: 200 }), change).rejects.toThrow('with the module')
    }
  })

  it('fails for a repeated write, and for one with another body', async () => {
    const pair = await startWithBackEnd()
    for (const change of ['writes=2', 'written=nobody']) {
      await expect(expectAlike(pair, `/write?${change}`, {}, { written: ['POST /views Ada'] }), change).rejects.toThrow('with the module')
    }
  })

  it('counts the writes of each visit, also after the response, and none of a visit to one app', async () => {
    const pair = await startWithBackEnd()
    for (const path of ['/write', '/write-later', '/write-later?delay=200']) await expectAlike(pair, path, {}, { writes: ['POST /views'] })
    await visit(pair.jit, '/write')
    await expectAlike(pair, '/', {}, { writes: [] })
  })

  it('fails at the next visit for a write that came long after the last', async () => {
    const pair = await startWithBackEnd()
    await expectAlike(pair, '/write-again', {}, { writes: [] })
    pair.jit.signal('SIGUSR2')
    await expect.poll(pair.jit.backEnd.writes).toHaveLength(1)
    await expect(expectAlike(pair, '/', {}, { writes: [] })).rejects.toThrow('with the module')
  })
})

describeWith('chromium', 'the comparison in Chromium', () => {
  it('sees the document, the values of a form and the writes', async () => {
    const browsers = await openBrowsers(await startWithBackEnd())
    const differences = async () => differingParts(await onBoth(browsers, browser => browser.look())).filter(part => part !== 'path')
    await onBoth(browsers, browser => browser.open('/write'))
    await expectSameView(browsers, { title: 'Shop', text: 'Cart', fields: ['code='], writes: ['POST /views'] })

    await browsers.jit.page.fill('input', 'spring')
    expect(await differences()).toEqual(['fields'])
    for (const [change, parts] of Object.entries(IN_THE_DOCUMENT)) {
      await onBoth(browsers, browser => browser.open(`/?${change}`))
      expect(await differences(), change).toEqual(parts)
    }
    await onBoth(browsers, browser => browser.open('/write?writes=2'))
    expect(await differences()).toEqual(['writes', 'written'])
  })
})
