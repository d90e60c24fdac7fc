// Takes a real Payload from its own publish calls to the pages of a site that declares no tags.
// It installs Payload from npm, so it is not part of `npm test`. After `npm run build`:
//   node test/real-cms/payload.mjs [path of another build's module.mjs]
import assert from 'node:assert/strict'
import { execFileSync, execSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { MODULE, ROOT, serve } from '../../bench/shop.mjs'

const POSTS = 20
const SECRET = randomUUID()
const TOKEN = randomUUID()
const HERE = join(ROOT, 'test/real-cms')
const CMS = join(HERE, '.cache/payload')
const SITE = join(HERE, '.cache/site')

async function installPayload() {
  cpSync(join(HERE, 'payload'), CMS, { recursive: true })
  rmSync(join(CMS, 'payload.db'), { force: true })
  execSync('npm install --no-package-lock --prefer-offline --loglevel error --no-audit --no-fund', { cwd: CMS })
  const [, recipe] = readFileSync(join(ROOT, 'docs/cms.md'), 'utf8').match(/\n## Payload\n.+?```ts\n(.+?)```/s)
  writeFileSync(join(CMS, 'recipe.mjs'), recipe)
  // It would compare its version with that of this repository's @payloadcms/sdk, which it does not use.
  process.env.PAYLOAD_DISABLE_DEPENDENCY_CHECKER = 'true'
  const load = name => import(pathToFileURL(join(CMS, name)))
  const [{ startPayload }, { hooks }] = await Promise.all([load('server.mjs'), load('recipe.mjs')])
  return startPayload(hooks)
}

function buildSite() {
  rmSync(SITE, { recursive: true, force: true })
  cpSync(join(HERE, 'site'), SITE, { recursive: true })
  writeFileSync(join(SITE, 'nuxt.config.ts'), `export default ${JSON.stringify({
    compatibilityDate: '2026-12-01',
    telemetry: false,
    modules: [resolve(process.argv[2] ?? MODULE)],
    runtimeConfig: { public: { cms: '' } },
    jitPrerender: { webhooks: { cms: { provider: 'payload' } } },
  })}`)
  execFileSync(process.execPath, [join(ROOT, 'node_modules/nuxt/bin/nuxt.mjs'), 'build'], { cwd: SITE, stdio: ['ignore', 'ignore', 'inherit'] })
}

buildSite()
const { payload, url: cmsUrl } = await installPayload()
console.log(`Payload ${JSON.parse(readFileSync(join(CMS, 'node_modules/payload/package.json'))).version}, ${POSTS} posts`)

const site = await serve(join(SITE, '.output/server/index.mjs'), {
  cwd: SITE,
  core: 'any',
  probe: '/api/health',
  env: { NUXT_PUBLIC_CMS: cmsUrl, NUXT_JIT_PRERENDER_TOKEN: TOKEN, NUXT_JIT_PRERENDER_WEBHOOKS_CMS_SECRET: SECRET },
})
Object.assign(process.env, { NUXT_JIT_URL: `${site.url}/api/webhooks/cms`, NUXT_JIT_SECRET: SECRET })

const status = () => fetch(`${site.url}/api/_jit/status`, { headers: { authorization: `Bearer ${TOKEN}` } }).then(response => response.json())

async function visit(slug) {
  const response = await fetch(`${site.url}/posts/${slug}`, { headers: { accept: 'text/html' } })
  const html = await response.text()
  return { status: response.status, article: html.match(/<article>(.*?)</)?.[1], menu: html.match(/<nav>(.*?)</)?.[1].split(' ') }
}

/** Makes one change in Payload, and counts the renders of its webhook's job and of the second pass. */
async function rendersOf(change) {
  const before = await status()
  await change()
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(100)) {
    const { jobs, totals } = await status()
    const finished = jobs.filter(job => job.state === 'done' && !before.jobs.some(({ id }) => id === job.id))
    if (finished.length === 2) return totals.renders - before.totals.renders
  }
  assert.fail('The webhook and its second pass did not finish.')
}

const wasteful = []

/** A wrong page ends the run at once. Too many renders end it after the last step, so that all counts are seen. */
async function step(name, most, change, check) {
  const renders = await rendersOf(change)
  await check()
  if (renders > most) wasteful.push(name)
  console.log(`${renders > most ? 'not ok' : 'ok'} - ${name}: ${renders} renders, of at most ${most}`)
}

const create = (collection, data) => payload.create({ collection, data })
const publish = (slug, author) => create('posts', { slug, body: `Text of ${slug}`, author: author.id, _status: 'published' })
const update = ({ id }, data, draft) => payload.update({ collection: 'posts', id, data, draft })

// Ann and the first post both have the id 1, as serial ids repeat across collections.
const ann = await create('authors', { name: 'Ann' })
const bob = await create('authors', { name: 'Bob' })
const posts = []
for (let index = 0; index < POSTS; index++) posts.push(await publish(`p${index}`, index < 3 ? bob : ann))
// The second passes of these would count for the first step.
while ((await status()).jobs.some(job => job.state !== 'done' || Date.now() - Date.parse(job.createdAt) < 3000)) await sleep(100)
for (const { slug } of posts) assert.equal((await visit(slug)).status, 200)
assert.equal((await visit('new')).status, 404)

async function assertMenus(slugs) {
  for (const slug of slugs) assert.deepEqual((await visit(slug)).menu, slugs.toSorted())
}
const slugs = posts.map(post => post.slug)

// The bounds are for both passes. Each renders the pages that show the entry, and at most one to check the menu.
await step('edit', 2, () => update(posts[0], { body: 'Edited' }), async () => {
  assert.equal((await visit('p0')).article, 'Edited by Bob')
})

await step('save a draft', 2, () => update(posts[0], { body: 'Drafted', _status: 'draft' }, true), async () => {
  assert.equal((await visit('p0')).article, 'Edited by Bob')
})

await step('publish the draft', 2, () => update(posts[0], { _status: 'published' }), async () => {
  assert.equal((await visit('p0')).article, 'Drafted by Bob')
})

await step('change a referenced author', 6, () => payload.update({ collection: 'authors', id: bob.id, data: { name: 'Rob' } }), async () => {
  for (const slug of ['p1', 'p2']) assert.equal((await visit(slug)).article, `Text of ${slug} by Rob`)
})

await step('publish a new post', POSTS + 2, () => publish('new', ann), async () => {
  assert.equal((await visit('new')).article, 'Text of new by Ann')
  await assertMenus([...slugs, 'new'])
})

await step('unpublish', POSTS + 3, () => update(posts[0], { _status: 'draft' }), async () => {
  assert.equal((await visit('p0')).status, 404)
  await assertMenus([...slugs.slice(1), 'new'])
})

await step('delete', POSTS + 3, () => payload.delete({ collection: 'posts', id: posts[1].id }), async () => {
  assert.equal((await visit('p1')).status, 404)
  await assertMenus([...slugs.slice(2), 'new'])
})

await site.stop()
assert.deepEqual(wasteful, [], 'These steps rendered pages that had not changed.')
// Payload keeps the process alive.
process.exit()
