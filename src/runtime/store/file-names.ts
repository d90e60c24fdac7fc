import { createHash } from 'node:crypto'
import { posix } from 'node:path'
import type { Copy, Encoding, Part } from './registry'

export const HTML_FILE = 'index.html'
export const PAYLOAD_FILE = '_payload.json'
export const SUFFIXES: Record<Encoding, string> = { identity: '', br: '.br', gzip: '.gz' }
const ENCODINGS = Object.keys(SUFFIXES) as Encoding[]

const MAX_SEGMENT_BYTES = 240
const MAX_PATH_BYTES = 800
// Escapes and queries, hidden names, and the names of another page's files.
const UNSAFE = /^$|[%?]|^\.(?!well-known$)|^(?:index\.html|_payload\.json)$|\.(?:br|gz)$/i
const UNSAFE_ON_WINDOWS = /[<>:"|*]|[. ]$|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i

function isSafe(segment: string): boolean {
  return !UNSAFE.test(segment)
    && Buffer.byteLength(segment) <= MAX_SEGMENT_BYTES
    && !(process.platform === 'win32' && UNSAFE_ON_WINDOWS.test(segment))
}

/** Where a web server would look for the route, if that is a safe name. */
export function naturalFile(route: string, isHtml: boolean): string | undefined {
  if (route === '/') return isHtml ? HTML_FILE : undefined
  const path = route.slice(1)
  if (Buffer.byteLength(path) > MAX_PATH_BYTES || !path.split('/').every(isSafe)) return
  if (isHtml) return `${path}/${HTML_FILE}`
  // Without an extension, a web server would send it with the wrong content type.
  return posix.extname(path) ? path : undefined
}

export function hashedFile(route: string): string {
  const hash = createHash('sha256').update(route).digest('hex').slice(0, 40)
  return `.jit/${hash.slice(0, 2)}/${hash.slice(2)}/${HTML_FILE}`
}

export function variantFile(file: string, part: Part, encoding: Encoding): string {
  return (part === 'body' ? file : posix.join(posix.dirname(file), PAYLOAD_FILE)) + SUFFIXES[encoding]
}

/** Every file that a copy with this body file may have. */
export function allFiles(file: string): string[] {
  const parts: Part[] = posix.basename(file) === HTML_FILE ? ['body', 'payload'] : ['body']
  return parts.flatMap(part => ENCODINGS.map(encoding => variantFile(file, part, encoding)))
}

/** The responses that a copy holds. The payload comes first, so that it is never older on disk than its page. */
export function variantsOf(copy: Pick<Copy, Part>): [Part, Encoding][] {
  return (['payload', 'body'] as const).flatMap(part => ENCODINGS.filter(encoding => copy[part]?.[encoding]).map((encoding): [Part, Encoding] => [part, encoding]))
}
