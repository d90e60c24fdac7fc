import { execFile, spawnSync } from 'node:child_process'
import { promisify } from 'node:util'
import { onCore } from './shop.mjs'

export const BROWSER_ENCODINGS = { 'accept-encoding': 'gzip, deflate, br, zstd' }

if (spawnSync('wrk', ['--version']).error) {
  console.error('The benchmark needs wrk. Install it with: apt-get install wrk')
  process.exit(1)
}

export async function requestsPerSecond(url, headers, seconds) {
  const flags = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
  const [program, ...args] = onCore(1, ['wrk', '-t1', '-c32', `-d${seconds}s`, ...flags, url])
  const { stdout } = await promisify(execFile)(program, args)
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`${url} answered with errors:\n${stdout}`)
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1])
}
