import { fetch, setup } from '@nuxt/test-utils/e2e'
import { describe, expect, it } from 'vitest'
import { prepareFixture } from '../support/build'
import { freePort, tempDir } from '../support/processes'
import { startCms } from '../support/site'

describe('an app under @nuxt/test-utils, which builds into a folder of its own', async () => {
  const cms = await startCms()
  await setup({
    rootDir: prepareFixture('site', { appId: 'test-utils' }),
    port: await freePort(),
    setupTimeout: 600_000,
    env: { NUXT_CMS: cms.url, NUXT_JIT_PRERENDER_DATA_DIR: tempDir() },
  })

  it('stores and serves its pages', async () => {
    const cache = async () => (await fetch('/a')).headers.get('x-jit-prerender-cache')
    expect([await cache(), await cache()]).toEqual(['MISS', 'HIT'])
  })
})
