import { createHash, randomUUID } from 'node:crypto'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { defu } from 'defu'
import { NITRO } from './nitro'
import { onFileEnd, ROOT, run } from './processes'
import { withLock } from './shared'

export const NUXT = join(ROOT, 'node_modules/nuxt/bin/nuxt.mjs')
const CACHE = join(ROOT, '.cache')

function hashOf(folders, extra) {
  const hash = createHash('sha256').update(JSON.stringify(extra))
  for (const folder of folders) {
    const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter(entry => entry.isFile())
    for (const file of files.map(entry => join(entry.parentPath, entry.name)).sort()) hash.update(file).update(readFileSync(file))
  }
  return hash.digest('hex').slice(0, 12)
}

const sourceOf = name => join(ROOT, 'test/fixtures', name)

function copyFixture(name, config, dir, nitro = NITRO) {
  cpSync(sourceOf(name), dir, { recursive: true })
  cpSync(join(dir, 'nuxt.config.ts'), join(dir, 'fixture.config.ts'))
  writeFileSync(join(dir, 'nuxt.config.ts'), `import { defu } from 'defu'\nimport fixture from './fixture.config'\nexport default defu(${JSON.stringify(config)}, fixture)\n`)
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ type: 'module', ...nitro === 3 && { dependencies: { nitro: '*' } } }))
  mkdirSync(join(dir, 'node_modules'))
  symlinkSync(ROOT, join(dir, 'node_modules/nuxt-jit'))
}

/** A private copy of a fixture in which `nuxt-jit` is this checkout's build. `config` is laid over the fixture's. */
export function prepareFixture(name, config = {}) {
  const dir = join(CACHE, `${name}-private-${randomUUID().slice(0, 8)}`)
  onFileEnd(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }))
  copyFixture(name, config, dir)
  return dir
}

/** Builds a fixture, unless this very build is in `.cache` already. Each new config costs a whole build. */
export async function buildFixture(name, ownConfig = {}, nitro = NITRO) {
  // No test reads source maps or the log's sizes, and both take time. Builds of `prepareFixture` and of the installs still have them.
  const config = defu(ownConfig, { sourcemap: { server: false }, nitro: { logging: { compressedSizes: false } } })
  const key = `${name}-${hashOf([sourceOf(name), join(ROOT, 'dist')], [config, nitro, readFileSync(join(ROOT, 'package-lock.json'), 'utf8')])}`
  const dir = join(CACHE, key)
  const log = join(dir, 'build.log')
  await withLock(key, async () => {
    if (existsSync(log)) return
    rmSync(dir, { recursive: true, force: true })
    copyFixture(name, config, dir, nitro)
    writeFileSync(log, await run(process.execPath, [NUXT, 'build'], { cwd: dir }))
  })
  return { output: join(dir, '.output'), log: readFileSync(log, 'utf8') }
}
