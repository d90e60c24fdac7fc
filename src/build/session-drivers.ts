import { existsSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { resolvePath } from '@nuxt/kit'
import { resolveModulePath } from 'exsolve'
import { builtinDrivers } from 'unstorage'
import { JitError, quote } from '../runtime/utils/errors'
import { exportByName, isPath } from './providers'

const NATIVE = ['sqlite', 'redis']
/** Need no package, so any build can switch to them at start-up. `fs` differs from `fs-lite` only by a watcher. */
const ALWAYS_BUNDLED = { 'memory': builtinDrivers.memory, 'fs': builtinDrivers.fsLite, 'fs-lite': builtinDrivers.fsLite }

const fromHere = (id: string): string => resolveModulePath(id, { from: import.meta.url })

async function locate(driver: string): Promise<string> {
  if (isPath(driver)) {
    const file = await resolvePath(driver)
    if (existsSync(file)) return file
    throw new JitError(
      `The session driver ${quote(driver)} was not found.`,
      'Give the path of a file whose default export is an unstorage driver.',
    )
  }
  if (!Object.hasOwn(builtinDrivers, driver)) {
    const known = new Set([...NATIVE, ...Object.keys(builtinDrivers).filter(name => name === name.toLowerCase())])
    throw new JitError(
      `There is no session driver ${quote(driver)}.`,
      `Set jitPrerender.session.driver to a path such as "./server/driver.ts", or to one of: ${[...known].join(', ')}.`,
    )
  }
  const file = fromHere(builtinDrivers[driver as keyof typeof builtinDrivers])
  const missing = [...readFileSync(file, 'utf8').matchAll(/\bfrom "([^".][^"]*)"/g)]
    .map(match => match[1]!)
    .filter(id => !isBuiltin(id) && !resolveModulePath(id, { from: file, try: true }))
    .map(id => /^(?:@[^/]+\/)?[^/]+/.exec(id)![0])
  if (missing.length) {
    throw new JitError(`The session driver ${quote(driver)} needs a package that is missing.`, `Run: npm install ${missing.join(' ')}`)
  }
  return file
}

/** The source of `#nuxt-jit/session-drivers`: the unstorage drivers that this build can use. */
export async function bundleDrivers(driver: string): Promise<string> {
  const files = new Map(Object.entries(ALWAYS_BUNDLED).map(([name, id]) => [name, fromHere(id)]))
  if (!NATIVE.includes(driver) && !files.has(driver)) files.set(driver, await locate(driver))
  return exportByName('unstorageDrivers', files)
}
