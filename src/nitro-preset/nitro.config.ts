import { fileURLToPath } from 'node:url'
import type { NitroConfig } from 'nitropack/types'

export default {
  extends: 'node-server',
  entry: fileURLToPath(new URL('./entry', import.meta.url)),
  // Nitro's ES2019 turns private fields into WeakMaps, which slow every NuxtLink and the garbage collector.
  esbuild: { options: { target: 'es2022' } },
  // The tracer takes a dependency's mention of `node` for the npm package of that name, which is all of Node.
  externals: { traceOptions: { ignore: path => /node_modules[/\\]node[/\\]/.test(path) } },
} satisfies NitroConfig
