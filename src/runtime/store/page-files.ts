import { posix } from 'node:path'
import { type Content, type Copy, type Encoding, type Part, traitsOf } from '../model/page'
import { errorCode } from '../utils/errors'
import type { Bundle, Disk } from './bundle'
import { allFiles, encodedFile, hashedFile, markersOf, namesOf, naturalFile, responsesOf } from './file-names'
import { digest, type Item } from './pack-thread'
import { LARGE_BYTES, type Packed, type Packer, toBuffer } from './packer'
import type { FileContent, PublicFolder } from './public-folder'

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
  constructor(private readonly folder: PublicFolder, private readonly packer: Packer) {}

  locate(copy: Copy, part: Part, encoding: Encoding): CheckedFile {
    return { name: encodedFile(copy.file, part, encoding), digest: copy[part]?.[encoding] }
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

  /**
   * Compresses and hashes a render. `known` spares that for bytes that did not change. A bundle that
   * is made with `stages` must be released.
   */
  async bundle(content: Content, known: Copy | undefined, stages = false): Promise<Bundle> {
    const { headers } = content
    const isText = COMPRESSIBLE.test(headers['content-type'] ?? '') && !headers['content-encoding']
    const parts: Part[] = content.payload ? ['body', 'payload'] : ['body']
    const isSameSize = known?.bytes === content.body.length
    const all = parts.map((part): Item => ({
      names: namesOf(part),
      identity: content[part]!,
      // Hashing a large one here holds up hits, which only its likely being unchanged is worth.
      digest: known?.[part] && (content[part]!.length < LARGE_BYTES || isSameSize) ? digest(content[part]!) : undefined,
      isCompressible: (isText || part === 'payload') && content[part]!.length >= SMALLEST_COMPRESSED,
    }))
    const unchanged = parts.map((part, index) => known && this.reuse(known, part, all[index]!))
    const items = all.filter((_, index) => !unchanged[index])
    // Only a page without files can be put in place as a whole folder.
    const folder = stages && !known && isHtml(content) ? this.folder.offerStaging() : undefined
    const { packed, isStaged } = await this.packer.pack(items, folder)
    if (folder && !isStaged) this.folder.dropStaged(folder)

    const [body, payload] = unchanged.map(reused => reused ?? packed.shift()) as [Packed, Packed?]
    const copy = {
      ...traitsOf(content),
      body: body.digests,
      payload: payload?.digests,
      bytes: content.body.length,
      renderedAt: Date.now(),
    }
    return { copy, body: body.encoded, payload: payload?.encoded, isUnchanged: !items.length, staged: isStaged ? folder : undefined }
  }

  private reuse(known: Copy, part: Part, item: Item): Packed | undefined {
    const digests = known[part]
    if (!item.isCompressible || !digests || digests.identity !== item.digest) return
    const [br, gzip] = [this.read(known, part, 'br'), this.read(known, part, 'gzip')]
    return br && gzip && { digests, encoded: { identity: toBuffer(item.identity), br, gzip } }
  }

  release({ staged }: Bundle): void {
    if (staged) this.folder.dropStaged(staged)
  }

  place(route: string, bundle: Bundle, previous: Copy | undefined, siblings: Copy[] = []): Copy {
    const file = this.writeUnderBestName(route, bundle, previous, siblings)
    if (previous && previous.file !== file) this.folder.remove(allFiles(previous.file))
    return { ...bundle.copy, file }
  }

  private writeUnderBestName(route: string, bundle: Bundle, previous: Copy | undefined, siblings: Copy[]): string {
    const natural = naturalFile(route, isHtml(bundle.copy))
    if (natural && !allFiles(natural).some(file => this.folder.isShipped(file))) {
      try {
        return this.write(natural, bundle, previous, siblings)
      }
      catch (error) {
        // `/v1.2` may be a file where `/v1.2/notes` needs a folder, or the other way round.
        if (!NAME_TAKEN.has(errorCode(error))) throw error
      }
    }
    return this.write(hashedFile(route), bundle, previous, siblings)
  }

  private write(file: string, bundle: Bundle, previous: Copy | undefined, siblings: Copy[]): string {
    const markers = markersOf(file, bundle.copy)
    const names = markers.map(marker => posix.basename(marker))
    if (bundle.staged && !siblings.length && this.folder.moveIn(bundle.staged, posix.dirname(file), names)) {
      bundle.staged = undefined
      return file
    }
    // Markers first, so that no page stands without its own.
    const missingMarkers = markers.filter(marker => !this.folder.read(marker))
    const changed = new Map<string, FileContent>(missingMarkers.map(marker => [marker, Buffer.alloc(0)]))
    const kept = new Set(markers)
    for (const [part, encoding] of responsesOf(bundle.copy)) {
      const name = encodedFile(file, part, encoding)
      const holdsSame = (other: Copy): boolean =>
        other[part]?.[encoding] === bundle.copy[part]![encoding] && !!this.read(other, part, encoding)
      kept.add(name)
      if (previous?.file === file && holdsSame(previous)) continue
      const twin = siblings.find(holdsSame)
      changed.set(name, twin ? { linkTo: encodedFile(twin.file, part, encoding) } : bundle[part]![encoding]!)
    }
    this.folder.write(changed)
    this.folder.remove(allFiles(file).filter(name => !kept.has(name)))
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
