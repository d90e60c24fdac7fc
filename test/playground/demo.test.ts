import { expect, it } from 'vitest'
import { clientOf } from '../support/app'
import { openPage } from '../support/browser'
import { freePort, launch, ROOT, run } from '../support/processes'
import { describeWith } from '../support/programs'

const [port, cmsPort] = [await freePort(), await freePort()]
const shop = clientOf(`http://127.0.0.1:${port}`)
const demo = launch(process.execPath, ['playground/start.mjs'], { cwd: ROOT, env: { PORT: port, CMS_PORT: cmsPort } })
await demo.until(async () => demo.logs().includes('/api/invalidate'))

it('prints curl lines that work as pasted', async () => {
  const lines = demo.logs().split('\n').filter(line => line.startsWith('curl '))
  const output = await run('bash', ['-ec', lines.join('\n')], { cwd: ROOT })
  expect(output).toContain('x-jit-prerender-cache: HIT')
  expect(JSON.parse(/"regenerated":(\[.*?\])/.exec(output)[1]).sort()).toEqual(['/', '/products/4', '/rooms/kitchen'])
  expect((await shop.get('/rooms/kitchen')).text).toContain('Evening mug')
})

describeWith('chromium', 'the edit form', () => {
  it('re-renders the pages that show the product, and lists them', async () => {
    for (const route of ['/', '/products/7', '/rooms/study', '/rooms/living']) await shop.get(route)
    const { page, complaints } = await openPage(`${shop.url}/products/7`)
    await page.click('text=Edit this product')
    await page.fill('[name=title]', '<b>Reading</b> lamp')
    await page.click('button')
    await page.waitForSelector('.panel li')
    expect((await page.locator('.panel li').allTextContents()).sort()).toEqual(['/', '/products/7', '/rooms/study'])
    await page.click('.panel a[href="/products/7"]')
    await expect.poll(() => page.textContent('h1')).toBe('<b>Reading</b> lamp')
    expect(complaints).toEqual([])
  })
})
