import { beforeAll, describe } from 'vitest'
import { installPair, OLDEST } from '../support/install'
import { itServesEachVisitor } from '../visitors/quirks'

describe('visitors of an app on Nuxt 4.4', () => {
  let outputs
  // On Node 24, as the app's other modules need it.
  beforeAll(async () => void (outputs = await installPair('quirks', ['@nuxtjs/i18n', '@pinia/nuxt', 'pinia'], { ...OLDEST, major: 24 })))
  itServesEachVisitor(() => outputs)
})
