import { buildFixture } from '../support/build'
import { describeWith } from '../support/programs'
import { itWorksInTheBrowser, startShop } from '../support/shop'

describeWith('chromium', 'the shop in Chromium', () => {
  itWorksInTheBrowser(async () => startShop((await buildFixture('shop')).output))
})
