import { fileURLToPath } from 'node:url'
import type { NitroConfig } from 'nitropack/types'

export default {
  extends: 'node-server',
  entry: fileURLToPath(new URL('./entry', import.meta.url)),
  // With Nitro's default target, ES2019, private class fields compile to WeakMaps, which slow down every NuxtLink and garbage collection.
  esbuild: { options: { target: 'es2022' } },
  // Nitro's dependency tracer mistakes a mention of `node` in a dependency for the npm package `node`, and would copy a whole Node
  // installation into the output.
  externals: { traceOptions: { ignore: path => /node_modules[/\\]node[/\\]/.test(path) } },
} satisfies NitroConfig
