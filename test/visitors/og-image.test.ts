import { beforeAll, describe, expect, it } from 'vitest'
import { startApp } from '../support/app'
import { buildFixture } from '../support/build'

let build
beforeAll(async () => void (build = await buildFixture('og-image')))

const imageOf = ({ text }) => /<meta property="og:image" content="([^"]+)"/.exec(text)?.[1]

// With `zeroRuntime`, only a render during the build gives a page its image.
describe('a prerendered page under nuxt-og-image\'s `zeroRuntime`', () => {
  it.each([
    ['an invalidation', app => app.invalidate({ all: true })],
    ['a crawl', app => app.generate(['/'], { crawl: true })],
  ])('keeps its image after %s, or the build says what to change', async (_title, renderAgain) => {
    const app = await startApp(build.output)
    const image = imageOf(await app.get('/'))
    expect(image).toMatch(/^https:\/\/shop\.example\/.*\.png/)
    expect((await renderAgain(app)).status).toBe(200)
    const isKept = imageOf(await app.get('/')) === image
    expect({ isKept, isWarned: build.log.includes('zeroRuntime') }).not.toEqual({ isKept: false, isWarned: false })
  })
})
