// Loaded into a server. On SIGUSR2 it collects its garbage, and writes down the MB that are left.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

process.on('SIGUSR2', () => {
  globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  writeFileSync(join(process.env.NUXT_JIT_PRERENDER_DATA_DIR, 'live-memory'), String((heapUsed + external) / 2 ** 20))
})
