import { readFileSync } from 'node:fs'
import { addServerTemplate, type Resolver } from '@nuxt/kit'

/**
 * Embeds the code of the worker thread that compresses pages as a `data:` URL, because the server's bundle has no separate file to start
 * the thread from.
 */
export function bundlePackThread({ resolve }: Resolver): void {
  addServerTemplate({
    filename: '#nuxt-jit/pack-thread',
    getContents() {
      const code = readFileSync(resolve('runtime/store/pack-thread.js'), 'base64')
      return `export const packThreadUrl = "data:text/javascript;base64,${code}"`
    },
  })
}
