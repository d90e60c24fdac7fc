import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { clientOf } from './app'
import { freePort, launch, ROOT, tempDir } from './processes'
import { findProgram } from './programs'

/** The shipped recipe, in front of an app. */
export async function startNginx(app) {
  const [dir, port] = [tempDir(), await freePort()]
  const recipe = readFileSync(join(ROOT, 'deploy/nginx.conf'), 'utf8')
    .replace('listen 80', `listen 127.0.0.1:${port}`)
    .replace('/srv/site/.output/public', app.publicDir)
    .replace('http://127.0.0.1:3000', app.url)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(name => `${name}_temp_path ${dir}/${name};`).join(' ')
  writeFileSync(join(dir, 'nginx.conf'), `daemon off; master_process off; pid ${dir}/pid; events {}
    http { types { text/html html; application/json json; } access_log off; ${temporary} ${recipe} }`)
  const front = clientOf(`http://127.0.0.1:${port}`)
  await launch(findProgram('nginx'), ['-e', 'stderr', '-c', join(dir, 'nginx.conf')]).until(() => front.get('/api/health'))
  return front
}
