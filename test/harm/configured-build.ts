import { buildFixture } from '../support/build'
import { WITH_MODULE } from '../support/compare'

/** The `base` to start this build with. The module's API is at `${API_PARENT}/api`, where the fixture has routes too. */
export const API_PARENT = '/api/overlap'

/** The rules that the doctor advises for the fixture's pages that set cookies. */
export const ADVISED_RULES = {
  '/advice/experiment': { isr: false },
  '/advice/form': { isr: false },
  '/advice/own/few/日本': { isr: false },
  '/advice/own/many/**': { isr: false },
}

/** The fixture `harm` with all the settings that no variable can change at start-up. They concern separate paths, so one build has them all. */
export const buildConfigured = () => buildFixture('harm', {
  ...WITH_MODULE,
  routeRules: ADVISED_RULES,
  jitPrerender: { apiBase: `${API_PARENT}/api`, webhooks: { cms: { provider: 'standard', secret: 'secret' } } },
})
