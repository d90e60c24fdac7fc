// Invalidating `all` on 200,000 pages, whose records are copies of one real page's.
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'
import { backends, flags, observe, startCms, startShop } from '../load.mjs'
import { millisecondsOf } from '../rounds.mjs'

const PAGES = Number(flags.pages)
const MODEL = '/products/7'

/** In a cluster this is the machine's mirror. The records have no copy, so the server does not miss their files. */
function seedFile(folder) {
  const db = new DatabaseSync(join(folder, 'registry.sqlite'))
  db.exec(`
    WITH RECURSIVE ids (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < ${PAGES - 1})
    INSERT INTO pages (route, rendered_clock, pinned, hits, used_at)
    SELECT '/products/' || (ids.id + 100), rendered_clock, 1, ids.id % 1000, used_at FROM ids, pages WHERE route = '${MODEL}'`)
  db.close()
}

async function seedRedis(redis) {
  const build = `nuxt-jit:build:${(await redis.zrange('nuxt-jit:builds', 0, 0))[0]}:`
  const rendered = await redis.hget(`${build}page:${MODEL}`, 'rendered')
  for (let first = 1; first < PAGES; first += 5000) {
    const batch = redis.pipeline()
    for (let id = first; id < Math.min(first + 5000, PAGES); id++) {
      const route = `/products/${id + 100}`
      batch.hset(`${build}page:${route}`, 'rendered', rendered).zadd(`${build}routes`, 0, route).zadd(`${build}hits`, id % 1000, route)
    }
    await batch.exec()
  }
  await redis.config('SET', 'slowlog-log-slower-than', 1000, 'slowlog-max-len', 100_000)
  await redis.slowlog('RESET')
}

export default async function* () {
  for await (const [name, options] of backends()) {
    const cms = await startCms({ PRODUCTS: PAGES + 100 })
    const first = await startShop(cms, options)
    await first.api('/generate', { routes: [MODEL] })
    await first.stop()
    seedFile(first.folder)
    const redis = options.REDIS_URL && new Redis(options.REDIS_URL)
    if (redis) await seedRedis(redis)

    const shop = await startShop(cms, { ...options, folder: first.folder })
    let [answerMs, unhealthy] = [0, 0]
    const { seconds, slowestHitMs, peakMb } = await observe(shop, async () => {
      let job
      answerMs = await millisecondsOf(async () => ({ job } = await shop.api('/invalidate', { all: true, wait: false })))
      for (const deadline = Date.now() + 1_800_000; (await shop.api(`/jobs/${job}`)).total < PAGES; await sleep(100)) {
        if (Date.now() > deadline) throw new Error('The job did not select every page.')
        if (!(await fetch(`${shop.url}/api/health`)).ok) unhealthy++
      }
    })
    const title = `${name}: \`all\` on ${PAGES.toLocaleString('en')} pages`
    yield [`${title}, ms to its answer`, answerMs, 1500 + PAGES / 50]
    yield [`${name}: seconds until every page is outdated, while it renders`, seconds, PAGES / 500]
    yield [`${name}: its slowest hit, in ms`, slowestHitMs, 500]
    yield [`${name}: failed health checks`, unhealthy, 0]
    if (redis) yield [`${name}: Redis's longest command, in ms`, Math.max(0, ...(await redis.slowlog('GET', -1)).map(entry => entry[2])) / 1000, 100]
    yield [`${name}: MB at most`, peakMb, 900]
    redis?.disconnect()
    await shop.remove()
    await cms.stop()
  }
}
