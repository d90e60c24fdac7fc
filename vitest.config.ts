import { availableParallelism } from 'node:os'
import { matchesGlob } from 'node:path'
import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'

/** These allow only seconds for something that must succeed, which a build next door could use up. */
const ALONE = ['site/threads', 'sessions/responses', 'operate/logs', 'cms/webhooks', 'shop/warnings'].map(name => `test/${name}.test.ts`)

/** These run again on Nitro 3, as their subject passes through `server/host/`. */
const ON_BOTH = ['site/*', 'sessions/*', 'visitors/*', 'harm/*', 'cms/draft', 'cms/tagged-data'].map(name => `test/${name}.test.ts`)
const ON_NITRO_3_ONLY = 'test/nitro3/*.test.ts'

const isOnBoth = file => ON_BOTH.some(pattern => matchesGlob(file, pattern))
const isLong = ({ moduleId }) => /\/test\/(?:install\/|site\/build\.)/.test(moduleId)

/** A long file that started last would leave the other workers idle. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a))
  }
}

const patience = {
  // Generous, as hooks and some tests build or install whole apps, or wait for another file to.
  testTimeout: 360_000,
  hookTimeout: 900_000,
  expect: { poll: { timeout: 30_000 } },
}

// A file runs several processes, and servers take a starved peer for dead.
const together = { ...patience, maxWorkers: Math.max(2, availableParallelism() >> 1), sequence: { groupOrder: 1 } }
const alone = { ...patience, maxWorkers: 1, sequence: { groupOrder: 2 } }
const onNitro3 = { provide: { nitro: 3 } }

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    sequence: { sequencer: LongestFirst },
    projects: [
      { test: { ...together, name: 'parallel', include: ['test/**/*.test.ts'], exclude: ['**/node_modules/**', ON_NITRO_3_ONLY, ...ALONE] } },
      { test: { ...together, ...onNitro3, name: 'nitro3', include: [...ON_BOTH, ON_NITRO_3_ONLY], exclude: ALONE } },
      { test: { ...alone, name: 'alone', include: ALONE } },
      { test: { ...alone, ...onNitro3, name: 'nitro3-alone', include: ALONE.filter(isOnBoth) } },
    ],
  },
})
