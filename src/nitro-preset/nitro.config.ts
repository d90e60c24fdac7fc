import { fileURLToPath } from 'node:url'
import type { NitroConfig } from 'nitropack/types'

export default {
  extends: 'node-server',
  entry: fileURLToPath(new URL('./entry', import.meta.url)),
  // Nitro's ES2019 turns private fields into WeakMaps, which slow every NuxtLink and the garbage collector.
  esbuild: { options: { target: 'es2022' } },
} satisfies NitroConfig
