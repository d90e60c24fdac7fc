import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { ROOT, run } from './processes'
import { sharedDir } from './shared'

const WEEK_MINUTES = 7 * 24 * 60

/** The packages of one release, such as Vue's, reach the registry one by one. Until the last is there, installs of it fail. */
const ifHalfPublished = installOlder => (error) => {
  if (!/ETARGET|NO_MATCHING_VERSION|E404|FETCH_404/.test(error.message)) throw error
  console.warn(`A new release is not whole yet, so those of a week ago are installed. ${error.message}`)
  return installOlder()
}

/** Asking the registry about each of some 900 packages takes minutes, so npm's cache is tried first, though it may lack a new version. */
function npmInstall(packages, options) {
  const install = flag => run('npm', ['install', '--no-audit', '--no-fund', flag, ...packages], options)
  return install('--prefer-offline')
    .catch(() => install('--prefer-online'))
    .catch(ifHalfPublished(() => install(`--before=${new Date(Date.now() - WEEK_MINUTES * 60_000).toISOString()}`)))
}

const nuxtAt = async version => `nuxt@${(await run('npm', ['view', `nuxt@${version}`, 'version', '--loglevel=error'])).trim()}`

/** Packs a copy that has no scripts, as `npm pack` in the checkout would run `prepare` and rebuild `dist`. */
async function tarball() {
  const dir = await sharedDir('tarball', async (cwd) => {
    const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }))
    for (const folder of manifest.files) cpSync(join(ROOT, folder), join(cwd, folder), { recursive: true })
    await run('npm', ['pack'], { cwd })
  })
  return join(dir, readdirSync(dir).find(file => file.endsWith('.tgz')))
}

/** pnpm fails on a build script that is not allowed. Nuxt needs that of esbuild, and the module must need none. */
async function pnpmAdd(packages, options) {
  const dir = await sharedDir('pnpm', async (cwd) => {
    writeFileSync(join(cwd, 'package.json'), '{}')
    await npmInstall(['pnpm@12'], { cwd })
  })
  function add(minutesOld) {
    const settings = `strictDepBuilds: true\nminimumReleaseAge: ${minutesOld}\nallowBuilds:\n  esbuild: true\n`
    writeFileSync(join(options.cwd, 'pnpm-workspace.yaml'), settings)
    return run(join(dir, 'node_modules/.bin/pnpm'), ['add', ...packages], options)
  }
  return add(0).catch(ifHalfPublished(() => add(WEEK_MINUTES)))
}

export async function nodeOfMajor(major) {
  if (process.version.startsWith(`v${major}.`)) return process.execPath
  const dir = await sharedDir(`node-${major}`, async (cwd) => {
    writeFileSync(join(cwd, 'package.json'), '{}')
    await npmInstall([`node@${major}`], { cwd })
  })
  return join(dir, 'node_modules/node/bin/node')
}

/** Has the effect of `npm install libsql` in the folder that holds the output. */
export function addLibsql(output) {
  const folder = join(output, '../node_modules')
  mkdirSync(folder)
  for (const name of ['libsql', '@libsql']) symlinkSync(join(ROOT, 'node_modules', name), join(folder, name))
}

/** Options for `startApp`, to run a fixture on libsql. */
export const onNode20 = async () => ({ node: await nodeOfMajor(20), before: addLibsql })

const NITRO_3 = `nitro@${JSON.parse(readFileSync(join(ROOT, 'test/nitro3/package.json'), 'utf8')).dependencies.nitro}`

export const NEWEST = { name: 'newest', source: tarball, nuxt: 'latest', major: 24 }
export const OLDEST = { name: 'oldest', source: tarball, nuxt: '4.4.5', major: 20 }
export const WITH_PNPM = { ...NEWEST, name: 'pnpm', add: pnpmAdd }
export const WITH_NITRO_3 = { ...NEWEST, name: 'nitro3', add: (packages, options) => npmInstall([...packages, NITRO_3], options) }
export const FROM_GIT = { name: 'git', source: async () => `git+file://${ROOT}`, nuxt: 'latest', major: 24 }

async function toolsFor(major) {
  const node = await nodeOfMajor(major)
  const outside = process.env.PATH.split(delimiter).filter(folder => !folder.startsWith(ROOT))
  return { node, env: { PATH: [dirname(node), ...outside].join(delimiter) } }
}

/**
 * The shop as a user installs and builds it, outside the checkout. `env` is for commands run in `cwd`.
 * Test files share it, so change nothing in it. It is made anew in each run, to meet new releases of Nuxt.
 */
export async function installShop({ name, source, nuxt, major, add = npmInstall }) {
  const { node, env } = await toolsFor(major)
  const cwd = await sharedDir(`install-${name}`, async (cwd) => {
    cpSync(join(ROOT, 'test/fixtures/shop'), cwd, { recursive: true })
    writeFileSync(join(cwd, 'package.json'), '{"type":"module"}')
    await add([await nuxtAt(nuxt), await source()], { cwd, env })
    await run(node, ['node_modules/nuxt/bin/nuxt.mjs', 'build'], { cwd, env })
  })
  return { node, env, cwd, output: join(cwd, '.output') }
}

/** A fixture's outputs without the module, `plain`, and with it, `jit`. `packages` are the others that it needs. */
export async function installPair(fixture, packages, { name, source, nuxt, major }) {
  const { node, env } = await toolsFor(major)
  const cwd = await sharedDir(`install-${fixture}-${name}`, async (cwd) => {
    cpSync(join(ROOT, 'test/fixtures', fixture), cwd, { recursive: true })
    writeFileSync(join(cwd, 'package.json'), '{"type":"module"}')
    await npmInstall([await nuxtAt(nuxt), await source(), ...packages], { cwd, env })
    const config = readFileSync(join(cwd, 'nuxt.config.ts'), 'utf8')
    for (const [output, modules] of [['plain', 'modules: ['], ['jit', 'modules: [\'nuxt-jit\', ']]) {
      writeFileSync(join(cwd, 'nuxt.config.ts'), config.replace('modules: [', modules))
      await run(node, ['node_modules/nuxt/bin/nuxt.mjs', 'build'], { cwd, env })
      renameSync(join(cwd, '.output'), join(cwd, output))
    }
  })
  return { node, plain: join(cwd, 'plain'), jit: join(cwd, 'jit') }
}
