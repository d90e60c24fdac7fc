import { join } from 'node:path'
import { expect, it } from 'vitest'
import { NUXT, prepareFixture } from '../support/build'
import { ROOT, run } from '../support/processes'

const cwd = prepareFixture('typed')
await run(process.execPath, [NUXT, 'prepare'], { cwd })

it.each(['app', 'server', 'node'])('types options, hooks and auto-imports in the %s project', async (project) => {
  const vueTsc = join(ROOT, 'node_modules/vue-tsc/bin/vue-tsc.js')
  expect(await run(process.execPath, [vueTsc, '--noEmit', '-p', `.nuxt/tsconfig.${project}.json`], { cwd })).toBe('')
})
