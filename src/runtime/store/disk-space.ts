import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, statfsSync, unlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { errorCode, JitError } from '../utils/errors'
import type { Log } from '../utils/log'

/**
 * A disk with fewer free bytes than this counts as full. Without a margin, small writes would succeed while large ones fail, and the
 * state would keep flipping.
 */
const LEAST_BYTES = 2 ** 20
const FAULTS: Record<string, string> = { ENOSPC: 'is full', EDQUOT: 'is over its quota', EROFS: 'is read-only' }

/** Thrown in place of a write while `dataDir` is full or read-only. `DiskSpace` has already logged the cause. */
export class DiskFullError extends JitError {
  constructor(reason: string) {
    super(reason, 'Make room on its disk, or mount it writable, then call again.', 503)
  }
}

/** Returns true if a file system error means that the disk is full, over its quota or read-only. */
export const isUnwritableDiskError = (error: unknown): boolean => Object.hasOwn(FAULTS, errorCode(error))

export function isReadOnly(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK)
    return false
  }
  catch (error) {
    return errorCode(error) === 'EROFS'
  }
}

/**
 * Creates a folder and its parents, accessible only to their owner. It avoids the `recursive` option of `mkdirSync`, which reports a
 * read-only disk as ENOENT rather than EROFS.
 */
export function makePrivateFolder(folder: string): void {
  if (existsSync(folder)) return
  if (dirname(folder) !== folder) makePrivateFolder(dirname(folder))
  try {
    mkdirSync(folder, { mode: 0o700 })
  }
  catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error
  }
}

/** Tracks whether `dataDir` can be written, and logs the start and the end of each outage. Emits `regained` when an outage ends. */
export class DiskSpace extends EventEmitter<{ regained: [] }> {
  /** Why `dataDir` cannot be written, or `undefined` if it can. */
  unavailableReason?: string
  /** The time at which the last outage ended. */
  regainedAt = 0

  constructor(private readonly dataDir: string, private readonly log: Log) {
    super()
  }

  /**
   * Writes a test file, and returns the problem if the disk is full, over its quota or read-only. Only a real write takes quotas and
   * reserved blocks into account. Other errors are ignored here, as the real writes will report them.
   */
  private probe(): string | undefined {
    const file = join(this.dataDir, `room.${randomUUID()}.tmp`)
    let descriptor: number | undefined
    try {
      makePrivateFolder(this.dataDir)
      descriptor = openSync(file, 'wx')
      unlinkSync(file)
      writeFileSync(descriptor, Buffer.alloc(LEAST_BYTES))
    }
    catch (error) {
      return FAULTS[errorCode(error)]
    }
    finally {
      if (descriptor !== undefined) closeSync(descriptor)
    }
  }

  /** Tests the disk with a write and returns whether it can be written. A failure starts an outage, but a success does not end one. */
  check(): boolean {
    const fault = this.probe()
    if (fault) this.lose(fault)
    return !fault
  }

  /**
   * Reads the free space, which is cheap, and runs `check` if it is low. SQLite reuses the space of its write-ahead log, so its own
   * writes can keep succeeding long after the disk is full.
   */
  checkIfLow(): void {
    try {
      const { bavail, bsize } = statfsSync(this.dataDir)
      if (bavail * bsize < LEAST_BYTES) this.check()
    }
    catch {
      // Some file systems do not report their free space.
    }
  }

  /** Starts an outage after a real write has failed. `reason` is reported if a test write finds no more specific cause. */
  noteFailedWrite(reason: string): void {
    if (!this.unavailableReason && this.check()) this.lose(`cannot be written (${reason})`)
  }

  private lose(fault: string): void {
    const isNew = !this.unavailableReason
    this.unavailableReason = `This server's dataDir ${fault}.`
    if (isNew) this.log.error(`${this.unavailableReason} Make room in ${this.dataDir}, or mount it writable. Stored pages are served meanwhile.`)
  }

  regain(): void {
    this.unavailableReason = undefined
    this.regainedAt = Date.now()
    this.log.info('This server\'s dataDir takes writes again.')
    this.emit('regained')
  }

  /** Throws a `DiskFullError` during an outage. */
  require(): void {
    if (this.unavailableReason) throw new DiskFullError(this.unavailableReason)
  }
}
