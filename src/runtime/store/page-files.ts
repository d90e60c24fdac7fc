import { posix } from 'node:path'
import { errorCode } from '../errors'
import { allFiles, hashedFile, HTML_FILE, naturalFile, PAYLOAD_FILE, variantFile, variantsOf } from './file-names'
import { digest, type Item, pack, type Packed } from './packer'
import type { PublicFolder } from './public-folder'
import type { Bundle, Copy, Disk, Encoding, Part } from './registry'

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

export const isHtml = ({ headers }: Pick<Copy, 'headers'>): boolean => !!headers['content-type']?.startsWith('text/html')

/** The files of a page: its body and payload, each plain and compressed. */
export class PageFiles implements Disk {
  constructor(private readonly folder: PublicFolder) {}

  locate(copy: Copy, part: Part, encoding: Encoding): CheckedFile {
    return { name: variantFile(copy.file, part, encoding), digest: copy[part]?.[encoding] }
  }

  /** Nothing if the file is missing or is not the one that the registry recorded. */
  readChecked(file: CheckedFile, scratch?: Buffer): Buffer | undefined {
    const found = this.folder.read(file.name, scratch)
    if (!found || (found.changedAt !== file.checkedAt && digest(found.bytes) !== file.digest)) return
    // File times are coarse, so only one from a while ago tells this file from its successor.
    if (Date.now() - found.changedAt > SETTLED_MS) file.checkedAt = found.changedAt
    return found.bytes
  }

  read(copy: Copy, part: Part, encoding: Encoding): Buffer | undefined {
    return this.readChecked(this.locate(copy, part, encoding))
  }

  /** Compresses and hashes a render. `known` spares that for bytes that did not change. A bundle that is made with `stages` must be released. */
  async bundle(content: Content, known: Copy | undefined, stages = false): Promise<Bundle> {
    const { headers, maxAge } = content
    const isText = COMPRESSIBLE.test(headers['content-type'] ?? '') && !headers['content-encoding']
    const parts: Part[] = content.payload ? ['body', 'payload'] : ['body']
    const itemOf = (part: Part): Item => ({
      name: part === 'body' ? HTML_FILE : PAYLOAD_FILE,
      identity: content[part]!,
      isCompressible: (isText || part === 'payload') && content[part]!.length >= SMALLEST_COMPRESSED,
    })
    const unchanged = parts.map(part => known && this.reuse(known, part, itemOf(part)))
    const items = parts.filter((_, index) => !unchanged[index]).map(itemOf)
    // Only a page without files can be put in place as a whole folder.
    const folder = stages && !known && isHtml(content) ? this.folder.offerStaging() : undefined
    const { packed, isStaged } = await pack(items, folder)
    if (folder && !isStaged) this.folder.dropStaged(folder)

    const [body, payload] = unchanged.map(reused => reused ?? packed.shift()) as [Packed, Packed?]
    const copy = { headers, maxAge, body: body.digests, payload: payload?.digests, bytes: content.body.length, renderedAt: Date.now() }
    return { copy, body: body.variants, payload: payload?.variants, staged: isStaged ? folder : undefined }
  }

  private reuse(known: Copy, part: Part, { identity, isCompressible }: Item): Packed | undefined {
    const digests = known[part]
    if (!isCompressible || digests?.identity !== digest(identity)) return
    const [br, gzip] = [this.read(known, part, 'br'), this.read(known, part, 'gzip')]
    return br && gzip && { digests, variants: { identity, br, gzip } }
  }

  release({ staged }: Bundle): void {
    if (staged) this.folder.dropStaged(staged)
  }

  place(route: string, bundle: Bundle, previous: Copy | undefined): Copy {
    const file = this.writeUnderBestName(route, bundle, previous)
    if (previous && previous.file !== file) this.folder.remove(allFiles(previous.file))
    return { ...bundle.copy, file }
  }

  private writeUnderBestName(route: string, bundle: Bundle, previous: Copy | undefined): string {
    const natural = naturalFile(route, isHtml(bundle.copy))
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
    if (bundle.staged && this.folder.moveIn(bundle.staged, posix.dirname(file))) {
      bundle.staged = undefined
      return file
    }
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
