import { readdirSync, readFileSync } from 'node:fs'
import { addServerTemplate, type Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { joinURL } from 'ufo'

/** The dashboard is plain files in the server's bundle, so the site's own bundle has none of it. */
export function setupDashboard(nuxt: Nuxt, apiBase: string, { resolve }: Resolver): void {
  const folder = resolve('runtime/dashboard')
  addServerTemplate({
    filename: '#nuxt-jit/dashboard',
    getContents() {
      // In base64, as Nitro rewrites phrases such as `typeof window` even inside strings.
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
  // The hook's type comes with DevTools, which the app may not have.
  nuxt.hook('devtools:customTabs' as never, addTab as never)
}
