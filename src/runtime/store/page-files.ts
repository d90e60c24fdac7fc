import { hash } from 'node:crypto'
import { errorCode } from '../errors'
import { compress } from './compressor'
import { allFiles, hashedFile, naturalFile, variantFile, variantsOf } from './file-names'
import type { PublicFolder } from './public-folder'
import type { Bundle, Copy, Digests, Disk, Encoding, Part, Variants } from './registry'

export interface Content {
  body: Buffer
  payload?: Buffer
  headers: Record<string, string>
  maxAge?: number
}

/** A file with the hash it must have. It is hashed again only if it has changed since `checkedAt`. */
export interface CheckedFile {
  name: string
  digest?: string
  checkedAt?: number
}

const SETTLED_MS = 2000
const COMPRESSIBLE = /^text\/|json|xml|javascript/i
const SMALLEST_COMPRESSED = 256
const NAME_TAKEN = new Set(['EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ENAMETOOLONG', 'EILSEQ'])

const digest = (bytes: Buffer): string => hash('sha256', bytes, 'base64url').slice(0, 22)
const digestsOf = (variants: Variants): Digests => Object.fromEntries(Object.entries(variants).map(([encoding, bytes]) => [encoding, digest(bytes)])) as Digests

/** The files of a page: its body and payload, each plain and compressed. */
export class PageFiles implements Disk {
  constructor(private readonly folder: PublicFolder) {}

  locate(copy: Copy, part: Part, encoding: Encoding): CheckedFile {
    return { name: variantFile(copy.file, part, encoding), digest: copy[part]?.[encoding] }
  }

  /** Nothing if the file is missing or is not the one that the registry recorded. */
  readChecked(file: CheckedFile): Buffer | undefined {
    const found = this.folder.read(file.name)
    if (!found || (found.changedAt !== file.checkedAt && digest(found.bytes) !== file.digest)) return
    // File times are coarse, so only one from a while ago tells this file from its successor.
    if (Date.now() - found.changedAt > SETTLED_MS) file.checkedAt = found.changedAt
    return found.bytes
  }

  read(copy: Copy, part: Part, encoding: Encoding): Buffer | undefined {
    return this.readChecked(this.locate(copy, part, encoding))
  }

  /** Compresses and hashes a render. `known` spares the compression of bytes that did not change. */
  async bundle(content: Content, known: Copy | undefined): Promise<Bundle> {
    const { headers, maxAge } = content
    const isText = COMPRESSIBLE.test(headers['content-type'] ?? '') && !headers['content-encoding']
    const [body, payload] = await Promise.all([
      this.encode(content.body, isText, known, 'body'),
      content.payload && this.encode(content.payload, true, known, 'payload'),
    ])
    const copy = { headers, maxAge, body: digestsOf(body), payload: payload && digestsOf(payload), bytes: content.body.length, renderedAt: Date.now() }
    return { copy, body, payload }
  }

  private async encode(identity: Buffer, isText: boolean, known: Copy | undefined, part: Part): Promise<Variants> {
    if (!isText || identity.length < SMALLEST_COMPRESSED) return { identity }
    if (known?.[part]?.identity === digest(identity)) {
      const [br, gzip] = [this.read(known, part, 'br'), this.read(known, part, 'gzip')]
      if (br && gzip) return { identity, br, gzip }
    }
    return { identity, ...await compress(identity) }
  }

  place(route: string, bundle: Bundle, previous: Copy | undefined): Copy {
    const file = this.writeUnderBestName(route, bundle, previous)
    if (previous && previous.file !== file) this.folder.remove(allFiles(previous.file))
    return { ...bundle.copy, file }
  }

  private writeUnderBestName(route: string, bundle: Bundle, previous: Copy | undefined): string {
    const natural = naturalFile(route, !!bundle.copy.headers['content-type']?.startsWith('text/html'))
    if (natural && !allFiles(natural).some(file => this.folder.isShipped(file))) {
      try {
        return this.write(natural, bundle, previous)
      }
      catch (error) {
        // `/v1.2` may be a file where `/v1.2/notes` needs a folder, or the other way round.
        if (!NAME_TAKEN.has(errorCode(error))) throw error
      }
    }
    return this.write(hashedFile(route), bundle, previous)
  }

  private write(file: string, bundle: Bundle, previous: Copy | undefined): string {
    const changed = new Map<string, Buffer>()
    const obsolete = new Set(allFiles(file))
    for (const [part, encoding] of variantsOf(bundle.copy)) {
      const name = variantFile(file, part, encoding)
      obsolete.delete(name)
      const isInPlace = previous?.file === file && previous[part]?.[encoding] === bundle.copy[part]![encoding] && this.read(previous, part, encoding)
      if (!isInPlace) changed.set(name, bundle[part]![encoding]!)
    }
    this.folder.write(changed)
    this.folder.remove([...obsolete])
    return file
  }

  /** Without a recorded copy there may still be files: from a crash, the build or an import. */
  remove(route: string, copy: Copy | undefined): void {
    const files = copy ? [copy.file] : [naturalFile(route, true), naturalFile(route, false), hashedFile(route)]
    this.folder.remove(files.flatMap(file => file ? allFiles(file) : []))
  }

  discard(route: string, copy: Copy | undefined): void {
    try {
      this.remove(route, copy)
    }
    catch {
      // The folder's state is reported once, by the start-up check.
    }
  }
}
