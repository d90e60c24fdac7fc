import { expect, it } from 'vitest'
import { NUXT, prepareFixture } from '../support/build'
import { run } from '../support/processes'

// Not the shared build, which runs beside other files: the bundler warns when it is slow.
it('builds the reference shop without causing a warning', async () => {
  const lines = (await run(process.execPath, [NUXT, 'build'], { cwd: prepareFixture('shop') })).split('\n')
  // Nuxt's own Vite settings cause the one about devSourcemap.
  expect(lines.filter(line => /warn|NUXT_B\d/i.test(line) && !line.includes('css.devSourcemap'))).toEqual([])
})
