import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { clientOf } from './app'
import { freePort, launch, ROOT, run, tempDir } from './processes'
import { findProgram } from './programs'

const RECIPE = readFileSync(join(ROOT, 'deploy/nginx.conf'), 'utf8')

const onLoopback = (config, port) => config.replace(/^\s*listen \[::\].*/m, '').replace(/^\s*listen 80/m, `listen 127.0.0.1:${port}`)
const withValue = (config, directive, value) => config.replace(new RegExp(`^( *${directive}) .*;`, 'm'), `$1 ${value};`)
const recipeFor = app => withValue(withValue(RECIPE, 'root', app.publicDir), 'server', new URL(app.url).host)
const temporaryIn = dir => ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(name => `${name}_temp_path ${dir}/${name};`).join(' ')

/** The shipped recipe, in front of an app. */
export async function startNginx(app) {
  const [dir, port] = [tempDir(), await freePort()]
  writeFileSync(join(dir, 'nginx.conf'), `daemon off; master_process off; pid ${dir}/pid; events {}
    http { types { text/html html; application/json json; } access_log off; ${temporaryIn(dir)} ${onLoopback(recipeFor(app), port)} }`)
  const front = clientOf(`http://127.0.0.1:${port}`)
  await launch(findProgram('nginx'), ['-e', 'stderr', '-c', join(dir, 'nginx.conf')]).until(() => front.get('/api/health'))
  return front
}

/** A running copy of the machine's own configuration, moved to a loopback port and a folder of its own. */
async function startDebianNginx() {
  const [dir, port] = [tempDir(), await freePort()]
  chmodSync(dir, 0o755)
  cpSync('/etc/nginx', dir, { recursive: true, filter: path => !/\/(?:conf\.d|sites-enabled)\/./.test(path) })
  const edit = (file, change) => writeFileSync(join(dir, file), change(readFileSync(join(dir, file), 'utf8')))
  edit('nginx.conf', text => text.replace(/\/(?:etc\/nginx|var\/log\/nginx|run)\//g, `${dir}/`))
  edit('sites-available/default', text => onLoopback(text, port))
  symlinkSync(join(dir, 'sites-available/default'), join(dir, 'sites-enabled/default'))
  writeFileSync(join(dir, 'conf.d/temporary.conf'), temporaryIn(dir))
  const flags = ['-e', 'stderr', '-c', join(dir, 'nginx.conf')]
  const front = clientOf(`http://127.0.0.1:${port}`)
  const nginx = launch(findProgram('nginx'), [...flags, '-g', 'daemon off;'])
  await nginx.until(() => front.get('/'))
  const pid = readFileSync(join(dir, 'nginx.pid'), 'utf8').trim()
  const workers = () => spawnSync('ps', ['-o', 'pid=', '--ppid', pid], { encoding: 'utf8' }).stdout.match(/\d+/g) ?? []
  return { dir, port, front, workers, until: nginx.until, reload: () => run(findProgram('nginx'), [...flags, '-s', 'reload']) }
}

/** Follows the steps of docs/nginx.md, and answers with a function that sends requests through that nginx. */
export async function installOnDebian(app, host, base = '') {
  const { dir, port, front, until, workers, reload } = await startDebianNginx()
  let recipe = withValue(recipeFor(app), 'server_name', host)
  const [, lineForBase] = /```nginx\n(.*)/.exec(readFileSync(join(ROOT, 'docs/nginx.md'), 'utf8'))
  if (base) recipe = recipe.replace(/^.*\(\?<jit_path>.*/m, () => lineForBase.replace('/shop', base))
  writeFileSync(join(dir, 'conf.d/site.conf'), onLoopback(recipe, port))
  chmodSync(dirname(app.outputDir), 0o755)
  const oldWorkers = workers()
  await reload()
  const get = (path, options) => front.get(path, { ...options, headers: { host, connection: 'close', ...options?.headers } })
  // After a reload, the old workers go on answering with the old configuration until they exit.
  await until(async () => workers().length > 0 && !workers().some(worker => oldWorkers.includes(worker)))
  return get
}
