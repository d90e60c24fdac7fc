import { describe, expect, it } from 'vitest'
import { startApp } from '../support/app'
import { buildFixture } from '../support/build'
import { STAND_INS } from '../support/cms/index'
import { startStandIn } from '../support/cms/stand-in'
import { titleOf } from '../support/site'
import { deliver, SECRET } from '../support/webhooks'

const { output } = await buildFixture('headless')

describe.each(STAND_INS)('%s, with no tags in the app', (name, provider, standIn) => {
  it('renders the pages that an edit changes, and not the page of another post', async () => {
    const cms = await startStandIn(standIn)
    // A server each, as a GraphQL source that no CMS can call its own is checked after any of their events.
    const app = await startApp(output, { env: { NUXT_CMS: cms.url }, options: { [`WEBHOOKS_${provider.toUpperCase()}_SECRET`]: SECRET } })
    const [list, first, second, third] = ['', '/first', '/second', '/third'].map(path => `/${name}${path}`)
    const recordOf = async route => (await app.routes()).find(page => page.route === route)

    async function shown(route) {
      const response = await app.get(route)
      return response.status === 200 ? titleOf(response) : response.status
    }

    /** Prismic's client keeps its ref, so there it is the second pass that brings the change. */
    async function expectAfter({ payload, headers }, pages) {
      const { status, job } = await deliver(app, provider, payload, { headers })
      expect(status).toBe(200)
      await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'done' })
      for (const [route, title] of Object.entries(pages)) await expect.poll(() => shown(route), { message: route }).toBe(title)
    }

    expect([await shown(list), await shown(first), await shown(second), await shown(third)])
      .toEqual(['First by Ada, Second by Bob', 'First by Ada', 'Second by Bob', 404])
    await expect.poll(() => recordOf(second)).toMatchObject({ renderedAt: expect.anything(), learnedTags: expect.arrayContaining([expect.any(String)]) })
    const { renderedAt } = await recordOf(second)
    const expectSecondUntouched = async () => expect((await recordOf(second)).renderedAt).toBe(renderedAt)

    await expectAfter(cms.edit('first', 'Edited'), { [first]: 'Edited by Ada', [list]: 'Edited by Ada, Second by Bob' })
    await expectSecondUntouched()

    await expectAfter(cms.publish('third', 'Third'), { [list]: 'Edited by Ada, Second by Bob, Third by Ada', [third]: 'Third by Ada' })
    await expectSecondUntouched()

    await expectAfter(cms.unpublish('third'), { [list]: 'Edited by Ada, Second by Bob', [third]: 404 })
    await expectSecondUntouched()

    await expectAfter(cms.renameAuthorOf('first', 'Ann'), { [first]: 'Edited by Ann', [list]: 'Edited by Ann, Second by Bob' })
    // Ghost's event for an author names nothing, so every source is checked.
    if (provider !== 'ghost') await expectSecondUntouched()
    await app.stop()
  })
})
