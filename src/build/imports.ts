import { addImports, addServerImports, type Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'

/** Registers the module's composables and server utils as auto-imports. */
export function addAutoImports(nuxt: Nuxt, { resolve }: Resolver): void {
  addImports(['useCacheTags', 'useCacheExpiry'].map(name => ({ name, from: resolve('runtime/app/cache-tags') })))
  // Replace Nuxt's `prerenderRoutes` with a version that also works in stored renders. This edits the import presets, because Nuxt warns if
  // `addImports` overrides one of its own names.
  nuxt.hook('imports:sources', (presets) => {
    for (const preset of presets) {
      if ('imports' in preset) preset.imports = preset.imports.filter(name => name !== 'prerenderRoutes')
    }
    presets.push({ from: resolve('runtime/app/prerender-routes'), imports: ['prerenderRoutes'] })
  })

  addServerImports([
    ...['useCacheTags', 'useCacheExpiry'].map(name => ({ name, from: resolve('runtime/server/utils/cache-tags') })),
    { name: 'isDraftMode', from: resolve('runtime/draft/is-draft-mode') },
    ...['defineTaggedFunction', 'defineTaggedHandler'].map(name => ({ name, from: resolve('runtime/server/utils/tagged') })),
    ...['generateRoutes', 'invalidateTags', 'invalidateRoutes', 'invalidateSources', 'deleteRoutes'].map(name => ({
      name,
      from: resolve('runtime/server/utils/operations'),
    })),
  ])
}
