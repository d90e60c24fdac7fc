import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'

/** These allow only seconds for something that must succeed, which a build next door could use up. */
const ALONE = ['site/threads', 'sessions/responses', 'operate/logs', 'cms/webhooks', 'shop/warnings'].map(name => `test/${name}.test.ts`)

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

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    sequence: { sequencer: LongestFirst },
    projects: [
      // A file runs several processes, and servers take a starved peer for dead.
      { test: { ...patience, name: 'parallel', include: ['test/**/*.test.ts'], exclude: ['**/node_modules/**', ...ALONE], maxWorkers: Math.max(2, availableParallelism() >> 1), sequence: { groupOrder: 1 } } },
      { test: { ...patience, name: 'alone', include: ALONE, maxWorkers: 1, sequence: { groupOrder: 2 } } },
    ],
  },
})
