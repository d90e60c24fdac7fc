import { execFile, spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { BROWSER } from './browser.mjs'
import { onCore, ROOT } from './shop.mjs'

const MS_IN = { us: 0.001, ms: 1, s: 1000 }

if (spawnSync('wrk', ['--version']).error) {
  console.error('The benchmark needs wrk. Install it with: apt-get install wrk')
  process.exit(1)
}

/** `script` names a file of `bench/wrk`, and its argument. */
export async function load(url, { headers, seconds = 2, connections = 32, core = 1, script } = {}) {
  const flags = Object.entries({ ...BROWSER, ...headers }).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
  const target = script ? ['-s', join(ROOT, 'bench/wrk', script[0]), url, '--', String(script[1])] : [url]
  const [program, ...args] = onCore(core, ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '--latency', ...flags, ...target])
  const { stdout } = await promisify(execFile)(program, args)
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`${url} answered with errors:\n${stdout}`)
  const [, p99, unit] = /^ +99% +([\d.]+)([a-z]+)/m.exec(stdout)
  return { rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]), p99: p99 * MS_IN[unit] }
}

export const rateOf = (url, options) => async () => (await load(url, options)).rate

/** A case for paired rounds, which are short so that the machine's speed changes little within one. */
export const briefly = (url, script) => rateOf(url, { seconds: 1, script })
