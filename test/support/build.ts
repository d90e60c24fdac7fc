import { createHash } from 'node:crypto'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT, run } from './processes'

export const NUXT = join(ROOT, 'node_modules/nuxt/bin/nuxt.mjs')

function hashOf(folders, extra) {
  const hash = createHash('sha256').update(JSON.stringify(extra))
  for (const folder of folders) {
    const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter(entry => entry.isFile())
    for (const file of files.map(entry => join(entry.parentPath, entry.name)).sort()) hash.update(file).update(readFileSync(file))
  }
  return hash.digest('hex').slice(0, 12)
}

/** A copy of a fixture in which `nuxt-jit` is this checkout's build. `config` is laid over the fixture's. */
export function prepareFixture(name, config = {}) {
  const source = join(ROOT, 'test/fixtures', name)
  const dir = join(ROOT, '.cache', `${name}-${hashOf([source, join(ROOT, 'dist')], [config, readFileSync(join(ROOT, 'package-lock.json'), 'utf8')])}`)
  if (existsSync(join(dir, 'build.log'))) return dir
  rmSync(dir, { recursive: true, force: true })
  cpSync(source, dir, { recursive: true })
  cpSync(join(dir, 'nuxt.config.ts'), join(dir, 'fixture.config.ts'))
  writeFileSync(join(dir, 'nuxt.config.ts'), `import { defu } from 'defu'\nimport fixture from './fixture.config'\nexport default defu(${JSON.stringify(config)}, fixture)\n`)
  writeFileSync(join(dir, 'package.json'), '{"type":"module"}')
  mkdirSync(join(dir, 'node_modules'))
  symlinkSync(ROOT, join(dir, 'node_modules/nuxt-jit'))
  return dir
}

/** Builds a fixture, unless this very build is in `.cache` already. */
export async function buildFixture(name, config = {}) {
  const dir = prepareFixture(name, config)
  const log = join(dir, 'build.log')
  if (!existsSync(log)) writeFileSync(log, await run(process.execPath, [NUXT, 'build'], { cwd: dir }))
  return { output: join(dir, '.output'), log: readFileSync(log, 'utf8') }
}
