import { createHash } from 'node:crypto'
import { promisify } from 'node:util'
import { brotliCompress, constants, gzip } from 'node:zlib'
import { errorCode } from '../errors'
import type { Target } from '../prerender/route'
import { allFiles, ENCODINGS, hashedFile, naturalFile, variantFile } from './file-names'
import type { PublicFolder } from './public-folder'
import type { Copy, Digests, Encoding } from './registry'

export interface Content {
  body: Buffer
  payload?: Buffer
  headers: Record<string, string>
  maxAge?: number
}

interface Packed {
  digests: Digests
  variants: Partial<Record<Encoding, Buffer>>
  /** The file that already holds these bytes. */
  intactAt?: string
}

const COMPRESSIBLE = /^text\/|json|xml|javascript/i
const SMALLEST_COMPRESSED = 256
// Past 5, brotli takes several times as long for a few percent.
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_LGWIN]: 18 } }
const NAME_TAKEN = new Set(['EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ENAMETOOLONG', 'EILSEQ'])

const toBrotli = promisify(brotliCompress)
const toGzip = promisify(gzip)
const digest = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('base64url').slice(0, 22)

/** The files of a page: its body and payload, each plain and compressed. */
export class PageFiles {
  constructor(private readonly folder: PublicFolder) {}

  /** Nothing if the file is missing or is not the one that the registry recorded. */
  read(copy: Copy, part: Target['part'], encoding: Encoding): Buffer | undefined {
    const bytes = this.folder.read(variantFile(copy.file, part, encoding))
    return bytes && digest(bytes) === copy[part]?.[encoding] ? bytes : undefined
  }

  /** Compresses, off the serving thread, and answers with the step that puts the files in place. */
  async prepare(route: string, content: Content, known: Copy | undefined): Promise<(previous: Copy | undefined) => Copy> {
    const type = content.headers['content-type'] ?? ''
    const [body, payload] = await Promise.all([
      this.pack(content.body, COMPRESSIBLE.test(type) && !content.headers['content-encoding'], known, 'body'),
      content.payload && this.pack(content.payload, true, known, 'payload'),
    ])
    return (previous) => {
      const file = this.place(route, type.startsWith('text/html'), { body, payload }, previous)
      if (previous && previous.file !== file) this.folder.remove(allFiles(previous.file))
      const { headers, maxAge } = content
      return { file, headers, maxAge, body: body.digests, payload: payload?.digests, bytes: content.body.length, renderedAt: Date.now() }
    }
  }

  private async pack(bytes: Buffer, compress: boolean, known: Copy | undefined, part: Target['part']): Promise<Packed> {
    const identity = digest(bytes)
    if (known?.[part]?.identity === identity) {
      const digests = known[part]
      const variants = Object.keys(digests).map(encoding => [encoding, this.read(known, part, encoding as Encoding)])
      if (variants.every(([, variant]) => variant)) return { digests, variants: Object.fromEntries(variants), intactAt: known.file }
    }
    if (!compress || bytes.length < SMALLEST_COMPRESSED) return { digests: { identity }, variants: { identity: bytes } }
    const [br, gzip] = await Promise.all([toBrotli(bytes, BROTLI), toGzip(bytes)])
    return { digests: { identity, br: digest(br), gzip: digest(gzip) }, variants: { identity: bytes, br, gzip } }
  }

  private place(route: string, isHtml: boolean, parts: Record<Target['part'], Packed | undefined>, previous: Copy | undefined): string {
    const natural = naturalFile(route, isHtml)
    if (natural && !allFiles(natural).some(file => this.folder.isShipped(file))) {
      try {
        return this.write(natural, parts, previous)
      }
      catch (error) {
        // `/v1.2` may be a file where `/v1.2/notes` needs a folder, or the other way round.
        if (!NAME_TAKEN.has(errorCode(error))) throw error
      }
    }
    return this.write(hashedFile(route), parts, previous)
  }

  private write(file: string, parts: Record<Target['part'], Packed | undefined>, previous: Copy | undefined): string {
    const changed = new Map<string, Buffer>()
    const obsolete = new Set(allFiles(file))
    for (const part of ['payload', 'body'] as const) {
      const packed = parts[part]
      const isInPlace = packed?.intactAt === file && previous?.[part]?.identity === packed.digests.identity
      for (const encoding of ENCODINGS) {
        const bytes = packed?.variants[encoding]
        if (!bytes) continue
        const name = variantFile(file, part, encoding)
        obsolete.delete(name)
        if (!isInPlace) changed.set(name, bytes)
      }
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

  /** As `remove`, for start-up. On a read-only folder the files stay, but the server never sends them. */
  discard(route: string, copy: Copy | undefined): void {
    try {
      this.remove(route, copy)
    }
    catch {
      // The folder's state is reported once, by the start-up check.
    }
  }
}
