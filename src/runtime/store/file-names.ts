import { createHash } from 'node:crypto'
import { posix } from 'node:path'
import { dependsOnVisitor } from '../model/conditions'
import type { Copy, Encoding, Part, Traits } from '../model/page'

export const HTML_FILE = 'index.html'
const PAYLOAD_FILE = '_payload.json'
const HASHED_FOLDER = '.jit/'
const SUFFIXES: Record<Encoding, string> = { identity: '', br: '.br', gzip: '.gz' }
const ENCODINGS = Object.keys(SUFFIXES) as Encoding[]

/** Empty files that tell a web server in front what a page's own files cannot. `deploy/nginx.conf` reads them. */
const ONLY_FROM_SERVER = '.jit-server'
const HAS_SLASH = '.jit-slash'

const MAX_SEGMENT_BYTES = 240
const MAX_PATH_BYTES = 800
// Escapes and queries, hidden names, and the names of another page's files.
const UNSAFE = /^$|[%?]|^\.(?!well-known$)|^(?:index\.html|_payload\.json)$|\.(?:br|gz|jit-\w+)$/i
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
  return `${HASHED_FOLDER}${hash.slice(0, 2)}/${hash.slice(2)}/${HTML_FILE}`
}

export function encodedFile(file: string, part: Part, encoding: Encoding): string {
  return (part === 'body' ? file : posix.join(posix.dirname(file), PAYLOAD_FILE)) + SUFFIXES[encoding]
}

/** The files of a page's part, within the page's folder. */
export function namesOf(part: Part): Record<Encoding, string> {
  const name = part === 'body' ? HTML_FILE : PAYLOAD_FILE
  return { identity: name, br: name + SUFFIXES.br, gzip: name + SUFFIXES.gzip }
}

const partsOf = (file: string): Part[] => posix.basename(file) === HTML_FILE ? ['body', 'payload'] : ['body']

const serverMarkers = (file: string): string[] => partsOf(file).map(part => encodedFile(file, part, 'identity') + ONLY_FROM_SERVER)

export function markersOf(file: string, { conditions, nonce, expiresAt }: Traits): string[] {
  if (file.startsWith(HASHED_FOLDER)) return []
  return nonce || expiresAt || dependsOnVisitor(conditions) ? serverMarkers(file) : conditions?.slash ? [file + HAS_SLASH] : []
}

/** Every file that a copy with this body file may have. The markers come last, so that they outlast what they guard. */
export function allFiles(file: string): string[] {
  const responses = partsOf(file).flatMap(part => ENCODINGS.map(encoding => encodedFile(file, part, encoding)))
  return [...responses, ...serverMarkers(file), file + HAS_SLASH]
}

/** The responses that a copy holds. The payload comes first, so that it is never older on disk than its page. */
export function responsesOf(copy: Pick<Copy, Part>): [Part, Encoding][] {
  return (['payload', 'body'] as const).flatMap(part =>
    ENCODINGS.filter(encoding => copy[part]?.[encoding]).map((encoding): [Part, Encoding] => [part, encoding]),
  )
}
