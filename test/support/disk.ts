import { execFileSync } from 'node:child_process'
import { appendFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { onFileEnd, tempDir } from './processes'

/** A small file system of its own, for suites under `describeWithMounts`. */
export function mountDisk() {
  const dir = tempDir()
  const filler = join(dir, 'filler')
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=24m', 'tmpfs', dir])
  // Lazily, so that it goes even if a server still has a file open.
  onFileEnd(() => execFileSync('umount', ['--lazy', dir]))

  function fill() {
    try {
      for (;;) appendFileSync(filler, Buffer.alloc(2 ** 20))
    }
    catch (error) {
      if (error.code !== 'ENOSPC') throw error
    }
  }

  return {
    dir,
    fill,
    /** Linux refuses this while a file is open for writing. */
    makeReadOnly: () => execFileSync('mount', ['-o', 'remount,ro', dir]),
    mend() {
      execFileSync('mount', ['-o', 'remount,rw', dir])
      rmSync(filler, { force: true })
    },
  }
}
