import { copyFileSync, cpSync, existsSync, linkSync, mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'
import { send } from './http'
import { freePort, launch, tempDir } from './processes'

export const TOKEN = 'test-token'

export function clientOf(url, base = '') {
  const get = (path, options) => send(url, path, options)
  async function api(method, path, body) {
    const response = await get(`${base}/api${path}`, { method, body: body && JSON.stringify(body), headers: { authorization: `Bearer ${TOKEN}` } })
    return { status: response.status, ...JSON.parse(response.text) }
  }
  return {
    url,
    get,
    api,
    generate: (routes, fields) => api('POST', '/generate', { routes, ...fields }),
    invalidate: fields => api('POST', '/invalidate', fields),
    remove: routes => api('DELETE', '/route', { routes }),
    routes: async (query = '') => (await api('GET', `/routes?${query}`)).routes,
  }
}

function linkFile(from, to) {
  try {
    linkSync(from, to)
  }
  catch {
    // A hard link cannot cross file systems.
    copyFileSync(from, to)
  }
}

/** Makes hard links. Node would follow a symbolic link into the checkout, and find there any package that the build lacks. */
function linkFolder(source, target) {
  mkdirSync(target)
  for (const entry of readdirSync(source, { withFileTypes: true })) {
    const [from, to] = [join(source, entry.name), join(target, entry.name)]
    if (entry.isDirectory()) linkFolder(from, to)
    else if (entry.isSymbolicLink()) symlinkSync(readlinkSync(from), to)
    else linkFile(from, to)
  }
}

function copyOutput(source, target) {
  const packages = 'server/node_modules'
  cpSync(source, target, { recursive: true, verbatimSymlinks: true, filter: path => path !== join(source, packages) })
  // A Nitro 3 build may have no such folder, as it bundles all the packages that it can.
  if (existsSync(join(source, packages))) linkFolder(join(source, packages), join(target, packages))
}

/** The variables that let all copies of a build share its compiled code. Node finds the entries by their paths from the link. */
function shareCompileCache(output, outputDir) {
  const [cache, link] = [`${output}-compile-cache`, `${outputDir}-compile-cache`]
  mkdirSync(cache, { recursive: true })
  symlinkSync(cache, link)
  return { NODE_COMPILE_CACHE: link, NODE_COMPILE_CACHE_PORTABLE: 1 }
}

/**
 * Runs a private copy of a build. `options` are NUXT_JIT_PRERENDER_* variables, without that prefix.
 * `before` may change the copy before it starts. It may remove packages but not edit them, as they are links to the build's.
 */
export async function startApp(output, { env, options = {}, dataDir = tempDir(), node = process.execPath, base = '', before, healthy = true } = {}) {
  const outputDir = join(tempDir(), '.output')
  const publicDir = join(outputDir, 'public')
  copyOutput(output, outputDir)
  before?.(outputDir)
  const compileCache = shareCompileCache(output, outputDir)
  const port = await freePort()
  const client = clientOf(`http://127.0.0.1:${port}`, base)
  const variables = Object.entries({ TOKEN, DATA_DIR: dataDir, ...options }).map(([name, value]) => [`NUXT_JIT_PRERENDER_${name}`, String(value)])
  let server

  async function start({ healthy: mustBeHealthy = healthy } = {}) {
    server = launch(node, [join(outputDir, 'server/index.mjs')], { cwd: outputDir, env: { HOST: '127.0.0.1', PORT: port, ...compileCache, ...Object.fromEntries(variables), ...env } })
    await server.until(async () => (await client.get(`${base}/api/health`)).status === 200 || !mustBeHealthy)
  }
  await start()

  return {
    ...client,
    dataDir,
    outputDir,
    publicDir,
    logs: () => server.logs(),
    stop: signal => server.stop(signal),
    signal: name => server.signal(name),
    start,
    async restart(signal, options) {
      await server.stop(signal)
      await start(options)
    },
    /** The files of the public folder, without the build's scripts, compressed copies and the module's `.jit-*` markers. */
    files: () => readdirSync(publicDir, { recursive: true, withFileTypes: true })
      .filter(entry => entry.isFile())
      .map(entry => relative(publicDir, join(entry.parentPath, entry.name)))
      .filter(file => !/^_nuxt\/|\.(?:br|gz|jit-\w+)$/.test(file))
      .sort(),
  }
}
