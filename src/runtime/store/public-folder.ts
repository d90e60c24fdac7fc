import { randomUUID } from 'node:crypto'
import {
  closeSync,
  copyFileSync,
  fstatSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs'
import { access, readdir } from 'node:fs/promises'
import { basename, dirname, join, relative, sep } from 'node:path'
import { errorCode } from '../utils/errors'
import { HTML_FILE } from './file-names'
import { isRunning } from './liveness'

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG'])

/** Bytes, a file anywhere to copy, or one of this folder to share. */
export type FileContent = Uint8Array | { copyOf: string } | { linkTo: string }

/** Files are replaced and never changed, so hard links keep their own lives. Not every volume has them. */
function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to)
  }
  catch {
    copyFileSync(from, to)
  }
}

/**
 * Atomic writes and tidy removals under `<outputDir>/public`. Synchronous on purpose: the files
 * are small, and a change must not interleave with the registry's record of it.
 */
export class PublicFolder {
  readonly root: string
  private staging?: string

  constructor(private readonly outputDir: string, private readonly shipped: ReadonlySet<string>) {
    this.root = join(outputDir, 'public')
  }

  /** Whether the build put this file there. Such a file is never written or removed. */
  isShipped(file: string): boolean {
    return this.shipped.has(file)
  }

  list(): string[] {
    return readdirSync(this.root, { recursive: true, withFileTypes: true })
      .filter(entry => entry.isFile())
      .map(entry => relative(this.root, join(entry.parentPath, entry.name)).replaceAll(sep, '/'))
  }

  /** Whether these files of one folder are all there. Off the thread, as a cold disk is slow. */
  async hasAll(files: string[]): Promise<boolean> {
    const folder = dirname(files[0]!)
    try {
      // A page's own folder is listed in one call. The others may be huge.
      if (folder === '.' || !files.some(file => basename(file) === HTML_FILE)) {
        return !!await Promise.all(files.map(file => access(join(this.root, file))))
      }
      const names = await readdir(join(this.root, folder))
      return files.every(file => names.includes(basename(file)))
    }
    catch (error) {
      return !ABSENT.has(errorCode(error))
    }
  }

  /** An unreadable file counts as missing: the page is rendered again either way. One that fits is read into `scratch`. */
  read(file: string, scratch?: Buffer): { bytes: Buffer, changedAt: number } | undefined {
    let descriptor: number | undefined
    try {
      descriptor = openSync(`${this.root}${sep}${file}`, 'r')
      const { size, ctimeMs } = fstatSync(descriptor)
      const bytes = scratch && size <= scratch.length ? scratch.subarray(0, size) : Buffer.allocUnsafeSlow(size)
      return readSync(descriptor, bytes, 0, size, 0) === size ? { bytes, changedAt: ctimeMs } : undefined
    }
    catch {
      return undefined
    }
    finally {
      if (descriptor !== undefined) closeSync(descriptor)
    }
  }

  /** All files are written before any is renamed, so a full disk leaves the old ones whole. */
  write(files: Map<string, FileContent>): void {
    const moves: [from: string, to: string][] = []
    try {
      for (const [file, bytes] of files) {
        const temporary = this.temporaryName()
        moves.push([temporary, join(this.root, file)])
        if ('copyOf' in bytes) copyFileSync(bytes.copyOf, temporary)
        else if ('linkTo' in bytes) linkOrCopy(join(this.root, bytes.linkTo), temporary)
        else writeFileSync(temporary, bytes)
      }
      for (const folder of new Set(moves.map(([, to]) => dirname(to)))) mkdirSync(folder, { recursive: true })
      for (const [from, to] of moves) renameSync(from, to)
    }
    catch (error) {
      for (const [from] of moves) rmSync(from, { force: true })
      // In case the folder was removed by hand.
      this.staging = undefined
      throw error
    }
  }

  /** A name for a temporary folder. Nothing if there is no place for one, which `write` then reports. */
  offerStaging(): string | undefined {
    try {
      return this.temporaryName()
    }
    catch {
      return undefined
    }
  }

  /** Puts a temporary folder in place by one rename. Answers false if it cannot, as when the target holds other pages. */
  moveIn(staged: string, target: string, emptyFiles: string[]): boolean {
    if (target === '.') return false
    try {
      const path = join(this.root, target)
      for (const name of emptyFiles) writeFileSync(join(staged, name), '')
      mkdirSync(dirname(path), { recursive: true })
      renameSync(staged, path)
      return true
    }
    catch {
      return false
    }
  }

  dropStaged(staged: string): void {
    try {
      rmSync(staged, { force: true, recursive: true })
    }
    catch {
      // The next start clears it away.
    }
  }

  /** Random, as containers that share a volume may share a process id too. */
  private temporaryName(): string {
    return join(this.stagingFolder(), `${process.pid}-${randomUUID()}.tmp`)
  }

  remove(files: string[]): void {
    const emptied = new Set<string>()
    for (const path of files.filter(file => !this.isShipped(file)).map(file => join(this.root, file))) {
      try {
        // Most of a page's markers are absent, and an error costs far more than a look.
        if (!lstatSync(path, { throwIfNoEntry: false })) continue
        unlinkSync(path)
        emptied.add(dirname(path))
      }
      catch (error) {
        if (!ABSENT.has(errorCode(error))) throw error
      }
    }
    for (const folder of emptied) this.removeEmptyFolders(folder)
  }

  private removeEmptyFolders(start: string): void {
    try {
      for (let folder = start; folder !== this.root; folder = dirname(folder)) rmdirSync(folder)
    }
    catch {
      // The first folder that holds something ends the climb.
    }
  }

  /** Beside `public`, out of a web server's sight, unless a rename could not cross from there. */
  private stagingFolder(): string {
    if (this.staging) return this.staging
    mkdirSync(this.root, { recursive: true })
    const folder = join(statSync(this.root).dev === statSync(this.outputDir).dev ? this.outputDir : this.root, '.jit-staging')
    mkdirSync(folder, { recursive: true })
    return this.staging = folder
  }

  /** Removes what a killed process left half written. Throws if the folder cannot be written. */
  clearStaging(): void {
    const folder = this.stagingFolder()
    for (const name of readdirSync(folder)) {
      const pid = Number.parseInt(name)
      if (pid === process.pid || !isRunning(pid)) rmSync(join(folder, name), { force: true, recursive: true })
    }
  }
}
