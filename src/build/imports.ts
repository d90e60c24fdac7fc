import { addImports, addServerImports, type Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'

export function addAutoImports(nuxt: Nuxt, { resolve }: Resolver): void {
  addImports([
    { name: 'useCacheTags', from: resolve('runtime/app/cache-tags') },
    { name: 'prerenderRoutes', from: resolve('runtime/app/prerender-routes') },
  ])
  nuxt.hook('imports:sources', (presets) => {
    for (const preset of presets) {
      if ('imports' in preset) preset.imports = preset.imports.filter(name => name !== 'prerenderRoutes')
    }
  })

  addServerImports([
    { name: 'useCacheTags', from: resolve('runtime/server/utils/cache-tags') },
    ...['generateRoutes', 'invalidateTags', 'invalidateRoutes', 'deleteRoutes'].map(name => ({ name, from: resolve('runtime/server/utils/operations') })),
  ])
}
