import { inject, TestRunner } from 'vitest'
import { tierOfTest, tiersThatLoad } from './tiers'

function keepOwnTests(suite) {
  const [file, nitro] = [suite.file.name, inject('nitro')]
  suite.tasks = suite.tasks.filter((task) => {
    // A suite that was empty from the start stays, for Vitest to complain of.
    if (task.type === 'suite') return !task.tasks.length || keepOwnTests(task).length > 0
    const tier = tierOfTest(file, nitro, task.tags)
    if (!tiersThatLoad(file, nitro).includes(tier)) {
      throw new Error(`"${task.name}" would never run, as the tier "${tier}" does not load ${file}. See SIGNS in test/support/tiers.ts.`)
    }
    return tier === inject('tier')
  })
  return suite.tasks
}

/** Leaves out the tests of other tiers. Vitest's own filter would report them as skipped, and so hide real skips among them. */
export default class TierRunner extends TestRunner {
  onBeforeCollect() {
    // Vitest reports the tests before it calls an `onCollected` of this class, so its own is wrapped.
    const report = this.onCollected
    this.onCollected = (files) => {
      for (const file of files.filter(file => file.tasks.length)) {
        if (!keepOwnTests(file).length) throw new Error(`${file.name} has no test of the tier "${inject('tier')}". See the lists in test/support/tiers.ts.`)
      }
      return report(files)
    }
  }
}
