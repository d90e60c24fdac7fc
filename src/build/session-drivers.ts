import { existsSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { resolvePath } from '@nuxt/kit'
import { resolveModulePath } from 'exsolve'
import { builtinDrivers } from 'unstorage'
import { JitError, quote } from '../runtime/utils/errors'
import { exportByName, isPath } from './providers'

/** The session drivers that the module implements itself, without unstorage. */
const NATIVE = ['sqlite', 'redis']
/**
 * The unstorage drivers that every build includes, so that they can be chosen at start-up. They need no extra package. `fs` maps to
 * `fs-lite`, which lacks only a file watcher.
 */
const ALWAYS_BUNDLED = { 'memory': builtinDrivers.memory, 'fs': builtinDrivers.fsLite, 'fs-lite': builtinDrivers.fsLite }

const fromHere = (id: string): string => resolveModulePath(id, { from: import.meta.url })

/** Returns the file of an unstorage driver, given its name or path. Throws if the driver, or a package that it imports, is missing. */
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

/** Returns the code of the virtual module `#nuxt-jit/session-drivers`, which exports the unstorage drivers that this build can use. */
export async function bundleDrivers(driver: string): Promise<string> {
  const files = new Map(Object.entries(ALWAYS_BUNDLED).map(([name, id]) => [name, fromHere(id)]))
  if (!NATIVE.includes(driver) && !files.has(driver)) files.set(driver, await locate(driver))
  return exportByName('unstorageDrivers', files)
}
