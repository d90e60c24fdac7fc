import { existsSync, mkdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inject } from 'vitest'

/** The lock is a symbolic link to its owner's process id. Unlike a file, it gets its content in the step that creates it. */
function take(lock) {
  try {
    symlinkSync(String(process.pid), lock)
    return true
  }
  catch (error) {
    if (error.code !== 'EEXIST') throw error
  }
}

function ownerOf(lock) {
  try {
    return Number(readlinkSync(lock))
  }
  catch (error) {
    if (error.code !== 'ENOENT') throw error
  }
}

function isAbandoned(lock) {
  const owner = ownerOf(lock)
  try {
    return !!owner && !process.kill(owner, 0)
  }
  catch {
    // The owner has ended, but may have released the lock since it was read.
    return ownerOf(lock) === owner
  }
}

/** Runs `work` while no other test of this run holds `name`. */
export async function withLock(name, work) {
  const lock = join(inject('runDir'), `${name}.lock`)
  while (!take(lock)) {
    if (isAbandoned(lock)) throw new Error(`The test file that was making ${name} ended before it was done.`)
    await sleep(100)
  }
  try {
    return await work()
  }
  finally {
    rmSync(lock)
  }
}

/** A folder that `fill` makes for the first file to ask, and that lasts until the run ends. */
export function sharedDir(name, fill) {
  const dir = join(inject('runDir'), name)
  return withLock(name, async () => {
    if (existsSync(`${dir}.done`)) return dir
    rmSync(dir, { recursive: true, force: true })
    mkdirSync(dir)
    await fill(dir)
    writeFileSync(`${dir}.done`, '')
    return dir
  })
}
