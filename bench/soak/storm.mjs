// 300 invalidations of one tag that 2,000 pages have.
import { setTimeout as sleep } from 'node:timers/promises'
import { backends, observe, startCms, startShop } from '../load.mjs'

const PAGES = Array.from({ length: 2000 }, (_, id) => `/products/${id}`)

export default async function* () {
  for await (const [name, options] of backends()) {
    const cms = await startCms()
    const shop = await startShop(cms, options)
    await shop.api('/generate', { routes: PAGES })
    let mostQueued = 0
    const { result: jobs, seconds, slowestHitMs, peakMb } = await observe(shop, async () => {
      const ids = []
      for (let event = 0; event < 300; event++) {
        await fetch(`${cms.url}/products/${event}`, { method: 'POST', body: JSON.stringify({ title: `Storm ${event}.` }) })
        ids.push(shop.api('/invalidate', { tags: ['menu', `product:${event}`], wait: false }))
        if (event % 10 === 9) mostQueued = Math.max(mostQueued, await shop.metric('queue_depth'))
        await sleep(5)
      }
      const ended = []
      for (const { job } of await Promise.all(ids)) ended.push(await shop.jobEnds(job))
      return ended
    })
    const texts = await Promise.all(PAGES.slice(0, 300).map(async page => (await fetch(shop.url + page)).text()))
    const stale = texts.filter((text, id) => !text.includes(`Storm ${id}.`)).length
    yield [`${name}: stale pages after a storm`, stale, 0]
    yield [`${name}: its jobs that failed or missed a page`, jobs.filter(job => job.failed || job.done < PAGES.length).length, 0]
    yield [`${name}: its job items at most`, mostQueued, 20_000]
    yield [`${name}: its renders`, await shop.metric('render_seconds_count') - PAGES.length, 3 * PAGES.length]
    yield [`${name}: its seconds`, seconds, 60]
    yield [`${name}: its slowest hit, in ms`, slowestHitMs, 500]
    yield [`${name}: MB at most`, peakMb, 900]
    await shop.remove()
    await cms.stop()
  }
}
