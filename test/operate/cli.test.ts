import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { Client } from '../../src/cli/client'
import { TOKEN } from '../support/app'
import { routesOf } from '../support/cluster'
import { freePort, ROOT, tempDir } from '../support/processes'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite()
const COMMAND = join(ROOT, 'dist/cli/index.js')

function start(program, args, { env = { NUXT_JIT_PRERENDER_TOKEN: TOKEN }, input } = {}) {
  let printed = ''
  const ended = new Promise((resolve) => {
    const child = execFile(program, args, { env: { PATH: process.env.PATH, NUXT_JIT_PRERENDER_URL: app.url, ...env } }, (error, out, err) => resolve({ code: error?.code ?? 0, out, err }))
    for (const stream of [child.stdout, child.stderr]) stream.on('data', chunk => printed += chunk)
    if (input) child.stdin.end(input)
  })
  return Object.assign(ended, { printed: () => printed })
}

const cli = (args, options) => start(process.execPath, [COMMAND, ...args], options)
const json = async (...args) => JSON.parse((await cli([...args, '--json'])).out)

function fileWith(bytes) {
  const file = join(tempDir(), 'routes.txt')
  writeFileSync(file, bytes)
  return file
}

it('generates, lists, invalidates and deletes', async () => {
  for (const name of ['a', 'b', 'c']) cms.set(`/cli/${name}`, { title: 'v1', tags: [name] })
  expect(await cli(['generate', '/cli/a', '/cli/b', '/cli/c'])).toEqual({ code: 0, out: '3 pages done.\n', err: '' })
  expect((await cli(['routes', '--tag', 'b'])).out).toMatch(/^ROUTE +STATE.*\n\/cli\/b +fresh .*\n$/)
  cms.set('/cli/a', { title: 'v2' })
  expect(await json('invalidate', '--tag', 'a', '--tag', 'b')).toMatchObject({ success: true, total: 2, failed: 0 })
  expect(titleOf(await app.get('/cli/a'))).toBe('v2')
  expect([(await json('invalidate', '--route', '/cli/**')).total, (await json('invalidate', '--all')).total]).toEqual([3, 4])
  expect((await json('delete', '/cli/a', '/unknown')).removed).toEqual(['/cli/a'])
  expect((await json('routes', '--prefix', '/cli/', '--limit', '1')).routes).toMatchObject([{ route: '/cli/b' }])
})

it('crawls from a / that redirects, and reads a sitemap', async () => {
  cms.set('/', { redirect: '/home' })
  cms.set('/home', { links: ['/linked'] })
  cms.set('/files/sitemap.xml', { type: 'application/xml', base64: btoa('<urlset><url><loc>/listed</loc></url><url><loc>typo</loc></url></urlset>') })
  expect(await cli(['generate', '--crawl'])).toMatchObject({ code: 0, out: '3 pages done.\n' })
  expect(await cli(['generate', '--sitemap', '/files/sitemap.xml'])).toMatchObject({ code: 0, out: expect.stringMatching(/^Entry 2 of .*"typo".*\n1 page done/) })
  expect(app.files()).toEqual(expect.arrayContaining(['linked/index.html', 'listed/index.html']))
})

const LIST = '# exported\r\n/list/é\r\n\r\n  https://www.example.com/list/b/?utm_source=x  \r\n"/list/c,d"\r\nhttps://example.com/list/b'
it.each([
  ['UTF-8 with a BOM', Buffer.from(`\uFEFF${LIST}`)],
  ['UTF-16 LE', Buffer.from(`\uFEFF${LIST}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\uFEFF${LIST}`, 'utf16le').swap16()],
  ['old Mac line ends', Buffer.from(LIST.replaceAll('\n', ''))],
])('reads a list in %s', async (_, bytes) => {
  expect((await cli(['generate', '--file', '-'], { input: bytes })).code).toBe(0)
  expect((await json('delete', '--file', fileWith(bytes))).removed.sort()).toEqual(['/list/b', '/list/c,d', '/list/é'])
})

it('exits with 1 and names a route that failed', async () => {
  const { code, out } = await cli(['generate', '/fine', '/missing'])
  expect([code, out]).toEqual([1, '/missing: It answered 404.\n1 page done, 1 failed.\n'])
})

it.each([
  [['generate'], 'No route is given'],
  [['generate', '/a', '--crawll'], '--crawll'],
  [['generate', '/a/../b'], '".." segment'],
  [['generate', '--file', 'absent.txt'], 'ENOENT'],
  [['generate', '--file', fileWith('/a\nURL\n')], 'Line 2'],
  [['generate', '--file', fileWith(Buffer.from('/é', 'latin1'))], 'Save it as UTF-8'],
  [['generate', 'https://a.test/', 'https://b.test/'], 'List one site'],
  [['invalidate'], '--tag, --route, --source or --all'],
  [['status', 'no-such-job'], 'There is no job'],
  [['preview-link', '--ttl', 'soon'], '"ttl" cannot be "soon"'],
  [['purge'], 'no CDN'],
  [['status', '--api-base', '/missing'], '--api-base'],
  [['status', '--url', `127.0.0.1:${await freePort()}`], 'ECONNREFUSED'],
])('exits with 2 and the cause for %j', async (args, cause) => {
  expect(await cli(args)).toEqual({ code: 2, out: '', err: expect.stringContaining(cause) })
})

it.each([['example.com', 'https'], ['example.com:443/shop', 'https'], ['localhost', 'http'], ['site:3000', 'http']])('takes %s for %s', (url, scheme) => {
  expect(new Client({ url }).url).toBe(`${scheme}://${url}`)
})

it('finds the token in the data folder, and says where it looked', async () => {
  const { app } = await startSite({ options: { TOKEN: '' } })
  expect((await cli(['status', '--url', app.url, '--data-dir', app.dataDir], { env: {} })).out).toMatch(/^Pages +1,/)
  expect(await cli(['status', '--url', app.url], { env: {} })).toMatchObject({ code: 2, err: expect.stringContaining('.data/jit/token') })
})

it('explains a page, with its tags as text', async () => {
  cms.set('/odd', { tags: ['a\x1B[2Jb'] })
  await app.get('/odd')
  expect((await cli(['status', '/odd'])).out).toMatch(/State +fresh.*a\\u001b\[2Jb/s)
  expect((await cli(['status', '/live/a'])).out).toContain('isr: false')
})

it('prints a preview link that works', async () => {
  const link = new URL((await cli(['preview-link', '/story', '--ttl', '60'])).out)
  expect((await app.get(link.pathname + link.search)).headers).toMatchObject({ 'location': '/story', 'set-cookie': [expect.stringContaining('Max-Age=60')] })
})

it.each([
  ['plain lines in a pipe', 'pipe', args => cli(args), /^4 of 5, [\d.]+\/s, \d+ s left$/m],
  ['a bar on a terminal', 'tty', args => start('script', ['-qec', `'${process.execPath}' '${COMMAND}' ${args.join(' ')}`, '/dev/null']), /\r█+░+ 4 of 5, [\d.]+\/s, \d+ s left/],
])('shows progress as %s', async (_, name, run, pattern) => {
  const routes = routesOf(name, 5)
  const [first, last] = routes.map(route => route.endsWith('/0') || route.endsWith('/4') ? cms.hold(route) : undefined).filter(Boolean)
  const running = run(['generate', ...routes])
  await expect.poll(running.printed).toContain('3 of 5')
  first.release()
  await expect.poll(running.printed).toMatch(pattern)
  last.release()
  expect(await running).toMatchObject({ code: 0, out: expect.stringContaining('5 pages done.') })
})
