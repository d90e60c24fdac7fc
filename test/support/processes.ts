import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeEach } from 'vitest'

export { freePort } from './ports'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const cleanups = []
async function cleanUpFrom(index) {
  for (const cleanup of cleanups.splice(index).reverse()) await cleanup()
}
afterAll(() => cleanUpFrom(0))

export const onFileEnd = cleanup => cleanups.push(cleanup)

/**
 * Stops what a test has started when that test ends, rather than the file, as dozens of idle servers slow the machine.
 * The file's tests must run one at a time, and none may use what another has started.
 */
export function cleanUpAfterEachTest() {
  beforeEach(() => {
    const index = cleanups.length
    return () => cleanUpFrom(index)
  })
}

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'nuxt-jit-'))
  onFileEnd(() => rmSync(dir, { recursive: true, force: true }))
  return dir
}

/** A user's environment: Nuxt and npm act differently under a test runner and under `npm run`. */
function userEnv(extra) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(?:VITEST.*|TEST|NODE_ENV|MODE|DEV|PROD|SSR|BASE_URL|npm_.*)$/.test(name))
  return { ...Object.fromEntries(inherited), NUXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1', ...extra }
}

/** Runs a command to its end, and answers with all it printed. */
export async function run(command, args, { cwd, env } = {}) {
  try {
    const { stdout, stderr } = await promisify(execFile)(command, args, { cwd, env: userEnv(env), maxBuffer: 2 ** 26 })
    return stdout + stderr
  }
  catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error })
  }
}

export function launch(command, args, { cwd, env } = {}) {
  const child = spawn(command, args, { cwd, env: userEnv(env), stdio: ['ignore', 'pipe', 'pipe'] })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', chunk => output += chunk)
  const exited = once(child, 'close').then(([code]) => code)
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal)
    const timer = setTimeout(() => child.kill('SIGKILL'), 10_000)
    return exited.finally(() => clearTimeout(timer))
  }
  onFileEnd(() => stop())

  /** Polls until `isUp` holds, and fails with the output if the process ends first. */
  async function until(isUp) {
    const deadline = Date.now() + 300_000
    while (!await isUp().catch(() => false)) {
      if (Date.now() > deadline) await stop()
      if (child.exitCode !== null || child.signalCode) throw new Error(`${command} ended with ${await exited}:\n${output}`)
      await new Promise(resolve => setTimeout(resolve, 25))
    }
  }
  return { logs: () => output, signal: name => child.kill(name), stop, until }
}
