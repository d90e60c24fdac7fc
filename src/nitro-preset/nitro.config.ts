import { fileURLToPath } from 'node:url'
import type { NitroConfig } from 'nitropack/types'

export default {
  extends: 'node-server',
  entry: fileURLToPath(new URL('./entry', import.meta.url)),
} satisfies NitroConfig
