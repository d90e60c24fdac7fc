import { readFileSync } from 'node:fs'
import { addServerTemplate, type Resolver } from '@nuxt/kit'

/** The server's bundle has no file to start the packing thread from, so it carries that file as a `data:` URL. */
export function bundlePackThread({ resolve }: Resolver): void {
  addServerTemplate({
    filename: '#nuxt-jit/pack-thread',
    getContents() {
      const code = readFileSync(resolve('runtime/store/pack-thread.js'), 'base64')
      return `export const packThreadUrl = "data:text/javascript;base64,${code}"`
    },
  })
}
