import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startApp } from './app'
import { openPage } from './browser'
import { send } from './http'
import { freePort, launch, ROOT } from './processes'

/** A build of the reference shop, with a CMS of its own. */
export async function startShop(output, options) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const calls = async () => JSON.parse((await send(url, '/stats')).text).requests
  await launch(process.execPath, [join(ROOT, 'test/fixtures/shop/cms.mjs')], { env: { PORT: port } }).until(async () => await calls() === 0)
  const rename = (id, title) => send(url, `/products/${id}`, { method: 'POST', body: JSON.stringify({ title }) })
  return { app: await startApp(output, { ...options, env: { NUXT_PUBLIC_CMS: url } }), cms: { url, calls, rename } }
}

/** What a browser must see on every version of Nuxt. */
export function itWorksInTheBrowser(start) {
  it('hydrates a stored page without warnings, and follows a link without the CMS', async () => {
    const { app, cms } = await start()
    await app.generate(['/products/1', '/products/2'])
    const calls = await cms.calls()
    const { page, complaints, requests } = await openPage(`${app.url}/products/1?utm_source=mail`)
    await page.click('a[href="/products/2"]')
    await page.waitForSelector('h1:text-is("Product 2")')

    expect(requests.filter(url => url.includes('/products/2')).map(url => new URL(url).pathname)).toEqual(['/products/2/_payload.json'])
    expect(requests.filter(url => url.startsWith(cms.url))).toEqual([])
    expect(await cms.calls()).toBe(calls)
    expect(complaints).toEqual([])
  })

  it('shows new data when a link is followed again after an invalidation', async () => {
    const { app, cms } = await start()
    const { page } = await openPage(`${app.url}/products/1`)
    await page.click('a[href="/products/2"]')
    await page.waitForSelector('h1:text-is("Product 2")')
    await cms.rename(2, 'Renamed')
    await app.invalidate({ tags: ['product:2'] })
    await page.goBack()
    await page.waitForSelector('h1:text-is("Product 1")')
    await page.click('a[href="/products/2"]')
    await expect.poll(() => page.textContent('h1')).toBe('Renamed')
  })
}
