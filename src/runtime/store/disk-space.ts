import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, statfsSync, unlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { errorCode, JitError } from '../utils/errors'
import type { Log } from '../utils/log'

/** With less, a folder counts as full. Otherwise small writes would pass and large ones fail, by turns. */
const LEAST_BYTES = 2 ** 20
const FAULTS: Record<string, string> = { ENOSPC: 'is full', EDQUOT: 'is over its quota', EROFS: 'is read-only' }

/** Refuses a write. `Room` has logged the cause already. */
export class DiskFullError extends JitError {
  constructor(trouble: string) {
    super(trouble, 'Make room on its disk, or mount it writable, then call again.', 503)
  }
}

export const isLackOfRoom = (error: unknown): boolean => Object.hasOwn(FAULTS, errorCode(error))

export function isReadOnly(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK)
    return false
  }
  catch (error) {
    return errorCode(error) === 'EROFS'
  }
}

/** Node's own `recursive` reports a read-only disk as ENOENT. */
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

/** Whether `dataDir` takes writes. Logs each change of that once. */
export class DiskSpace extends EventEmitter<{ regained: [] }> {
  trouble?: string
  regainedAt = 0

  constructor(private readonly dataDir: string, private readonly log: Log) {
    super()
  }

  /** Only a write knows of quotas and reserved blocks. Any other fault is left to the real writes to report. */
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

  /** Says whether there is room now. */
  check(): boolean {
    const fault = this.probe()
    if (fault) this.lose(fault)
    return !fault
  }

  /** A cheap look. SQLite writes its log in circles, so it may not notice a full disk for long. */
  glance(): void {
    try {
      const { bavail, bsize } = statfsSync(this.dataDir)
      if (bavail * bsize < LEAST_BYTES) this.check()
    }
    catch {
      // Not every file system tells.
    }
  }

  noteFailedWrite(reason: string): void {
    if (!this.trouble && this.check()) this.lose(`cannot be written (${reason})`)
  }

  private lose(fault: string): void {
    const isNew = !this.trouble
    this.trouble = `This server's dataDir ${fault}.`
    if (isNew) this.log.error(`${this.trouble} Make room in ${this.dataDir}, or mount it writable. Stored pages are served meanwhile.`)
  }

  regain(): void {
    this.trouble = undefined
    this.regainedAt = Date.now()
    this.log.info('This server\'s dataDir takes writes again.')
    this.emit('regained')
  }

  require(): void {
    if (this.trouble) throw new DiskFullError(this.trouble)
  }
}
