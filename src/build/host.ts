import { existsSync } from 'node:fs'
import type { Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { resolveModulePath } from 'exsolve'
import { dirname, join } from 'pathe'

/** Before 4.7, Nuxt does not say, and has only Nitro 2. */
export const nitroMajorOf = (nuxt: Nuxt): number => (nuxt.options as { _nitroMajor?: number })._nitroMajor ?? 2

/** Nuxt's builder for Nitro 3 has this file, which gives an event the `node` that code for Nitro 2 expects. */
function findLegacyEvent({ options }: Nuxt): string | undefined {
  const from = [`${options.appDir}/`, `${options.rootDir}/`]
  const builder = resolveModulePath('@nuxt/nitro-v3-server', { from, try: true })
  const file = builder && join(dirname(builder), 'runtime/compat/event.mjs')
  return file && existsSync(file) ? file : undefined
}

/** The server builder, if it is one for which `runtime/host/` has nothing. */
export function findOtherBuilder(nuxt: Nuxt): string | undefined {
  const { builder = '@nuxt/nitro-server' } = (nuxt.options as { server?: { builder?: unknown } }).server ?? {}
  if (typeof builder !== 'string') return 'a server builder of the app\'s own'
  if (!/@nuxt\/nitro(?:-v3)?-server/.test(builder)) return `the server builder "${builder}"`
  const major = nitroMajorOf(nuxt)
  if (major !== 2 && !(major === 3 && findLegacyEvent(nuxt))) return `Nitro ${major} with this version of Nuxt`
}

/** Without the file the module is switched off, but the server utils must still build. */
const exportLegacyEvent = (file?: string): string =>
  file
    ? `export { fromLegacyBody, prepareLegacyEvent } from ${JSON.stringify(file)}`
    : 'export const fromLegacyBody = (event, body) => body, prepareLegacyEvent = event => event'

/** Nitro resolves what a module under its own prefix imports from its own package, so these are its versions. */
const nitro3Modules = (nuxt: Nuxt): Record<string, string> => ({
  '#nitro/virtual/nuxt-jit': `
    export { H3Event, toResponse } from 'h3'
    export { getRouteRules as matchRouteRules, useNitroApp } from '#nitro/runtime/app'
    export { default as publicAssets } from '#nitro/virtual/public-assets-data'
    ${exportLegacyEvent(findLegacyEvent(nuxt))}`,
  '#nitro/virtual/nuxt-jit-server': `
    export { NodeRequest, serve } from 'srvx/node'
    export { default as wsAdapter } from 'crossws/adapters/node'
    export { resolveWebsocketHooks } from '#nitro/runtime/app'
    export { resolveServeOptions } from '#nitro/runtime/serve'
    export { trapUnhandledErrors } from '#nitro/runtime/error/hooks'
    export { startScheduleRunner } from '#nitro/runtime/task'`,
})

/** Provides `#nuxt-jit/host` to the server. */
export function provideHost(nuxt: Nuxt, { resolve }: Resolver): void {
  const major = nitroMajorOf(nuxt)
  nuxt.hook('nitro:config', (config) => {
    config.alias = { ...config.alias, '#nuxt-jit/host': resolve(`runtime/host/nitro${Math.min(major, 3)}`) }
    if (major >= 3) Object.assign(config.virtual ??= {}, nitro3Modules(nuxt))
  })
}
