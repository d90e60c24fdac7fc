import { globSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { relative } from 'node:path'
import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'
import { isListed, TIERS, tiersThatLoad } from './test/support/tiers.ts'

/** These allow only seconds for something that must succeed, which a build beside them could use up. */
const ALONE = ['site/threads', 'sessions/responses', 'operate/logs', 'cms/webhooks', 'shop/warnings']

/** These mostly wait for timers, so more of them run at once. They come after the others, which have made their builds. */
const WAITING = [
  'load/{failover,full-disk,queue,rate-limit}',
  'cluster/{redis,redis-faults}',
  'unit/{redis-failover,redis-recovery}',
  'cms/{cdn,varnish}',
  'quick/protocol',
  'site/time-limits',
]

/** These start first, in this order, as a long file that started last would leave the other workers idle. */
const LONGEST = [
  'install/!(output)',
  'site/build',
  'visitors/{ordinary,quirks,quirks-browser,security}',
  'harm/seeded',
  'released/upgrade',
  'load/{failover,full-disk,queue,rate-limit}',
  'sources/checks',
]

class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rankOf = ({ moduleId }) => [...LONGEST, '**/*'].findIndex(name => isListed(relative('.', moduleId), [name]))
    return (await super.sort(files)).sort((a, b) => rankOf(a) - rankOf(b))
  }
}

// A file runs several processes, and a server takes a peer that gets no processor time for dead.
const workers = Math.max(2, availableParallelism() >> 1)

/** They run one after another. */
const GROUPS = [
  { name: 'parallel', maxWorkers: workers, has: file => !isListed(file, [...WAITING, ...ALONE]) },
  { name: 'waiting', maxWorkers: workers * 2 + 1, has: file => isListed(file, WAITING) },
  { name: 'alone', maxWorkers: 1, has: file => isListed(file, ALONE) },
]

const FILES = globSync('test/**/*.test.ts', { exclude: ['**/node_modules'] })

function projectOf({ name, maxWorkers, has }, nitro, mode) {
  const tier = TIERS.find(tier => tier === mode)
  const isLoaded = file => tiersThatLoad(file, nitro).some(loading => !tier || loading === tier)
  return {
    test: {
      name: nitro === 3 ? `nitro3-${name}`.replace('-parallel', '') : name,
      include: FILES.filter(file => has(file) && isLoaded(file)),
      provide: { nitro, tier, isQuick: mode === 'quick' },
      runner: tier && 'test/support/tier-runner.ts',
      tags: [{ name: 'ci' }, { name: 'release' }],
      maxWorkers,
      sequence: { groupOrder: GROUPS.findIndex(group => group.name === name) + 1 },
      // Generous, as hooks and some tests build or install whole apps, or wait for another file to.
      testTimeout: 360_000,
      hookTimeout: 900_000,
      expect: { poll: { timeout: 30_000 } },
    },
  }
}

// `--mode` names a tier. Without one, the tests of all tiers run, and with `--mode quick` the seeded ones try fewer cases.
export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    sequence: { sequencer: LongestFirst },
    projects: GROUPS.flatMap(group => [2, 3].map(nitro => projectOf(group, nitro, mode))),
  },
}))
