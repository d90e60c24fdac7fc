import type { Nuxt } from '@nuxt/schema'

interface TransformPlugin {
  name: string
  transform: (code: string, id: string) => { code: string, map: null } | undefined
}

/** Adds a plugin to Nitro's bundler, before the plugins that are already configured. */
export function addRollupPlugin(nuxt: Nuxt, plugin: TransformPlugin): void {
  nuxt.hook('nitro:config', (config) => {
    config.rollupConfig ??= {}
    config.rollupConfig.plugins = [plugin, config.rollupConfig.plugins].flat() as never
  })
}
