import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { buildFixture } from '../support/build'

const filesOf = output => readdirSync(output, { recursive: true, withFileTypes: true })
  .filter(entry => entry.isFile())
  .map(entry => join(entry.parentPath, entry.name))

// Without the Vue app's bundle, which pnpm alone makes 3 MB larger.
const isWeighed = file => !file.includes('/chunks/virtual/entry.')
const bytesOf = files => files.filter(isWeighed).reduce((sum, file) => sum + statSync(file).size, 0)
const isLibsql = file => file.includes('/@libsql/')

export const nativeFilesOf = output => filesOf(output).filter(file => /\.node$|\/node_modules\/node\//.test(file))

const nitroOf = output => Number.parseInt(JSON.parse(readFileSync(join(output, 'nitro.json'), 'utf8')).versions.nitro)

/** Compares an output of the shop with the shop's without the module, on the same Nitro. */
export async function expectLightOutput(output, hasLibsql) {
  // With Nuxt's default source maps, as the output has them.
  const plain = await buildFixture('shop', { jitPrerender: false, sourcemap: { server: true } }, nitroOf(output))
  const files = filesOf(output)
  expect(files.some(isLibsql)).toBe(hasLibsql)
  expect(nativeFilesOf(output).filter(file => !isLibsql(file))).toEqual([])
  const added = bytesOf(files.filter(file => !isLibsql(file))) - bytesOf(filesOf(plain.output))
  // The lower bound shows that the plain build is plain.
  expect(added).toBeGreaterThan(500_000)
  expect(added).toBeLessThan(6_000_000)
}
