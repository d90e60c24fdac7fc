import { readdirSync, readFileSync } from 'node:fs'
import { addServerTemplate, type Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { joinURL } from 'ufo'

/**
 * Embeds the dashboard's static files in the server's bundle, and adds a tab for it to Nuxt DevTools. The site's browser bundle gets none
 * of its code.
 */
export function setupDashboard(nuxt: Nuxt, apiBase: string, { resolve }: Resolver): void {
  const folder = resolve('runtime/dashboard')
  addServerTemplate({
    filename: '#nuxt-jit/dashboard',
    getContents() {
      // Encode the files in base64, because Nitro replaces expressions such as `typeof window` even inside strings.
      const files = readdirSync(folder)
        .filter(name => /\.(?:html|css|js)$/.test(name))
        .map(name => [name, readFileSync(resolve(folder, name), 'base64')])
      return `export const dashboardFiles = ${JSON.stringify(Object.fromEntries(files))}`
    },
  })

  const addTab = (tabs: object[]): void => {
    tabs.push({
      name: 'nuxt-jit',
      title: 'nuxt-jit',
      icon: 'carbon:flash',
      view: { type: 'iframe', src: joinURL(nuxt.options.app.baseURL, apiBase, '_jit') },
    })
  }
  // The casts are needed because this hook is typed by DevTools, which may not be installed.
  nuxt.hook('devtools:customTabs' as never, addTab as never)
}
