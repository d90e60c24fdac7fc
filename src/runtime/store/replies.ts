import type { Cdn } from '../cdn/cdn'
import type { Copy, Encoding, Part } from './registry'

export const CACHE_HEADER = 'x-jit-prerender-cache'
export const UNSHARED = 'private, no-cache'
const DEFAULT_CACHE_CONTROL = 'public, max-age=0, must-revalidate'

/** A response that is ready to write. */
export interface Reply {
  body: Buffer
  /** Part of the ETag of every encoding. */
  digest: string
  /** Names and values in turn. The last value is the cache status. */
  headers: string[]
}

export function buildHeaders(copy: Copy, part: Part, encoding: Encoding, length: number, cdnHeaders?: Record<string, string>): string[] {
  const digests = copy[part]!
  const headers: Record<string, string> = { 'cache-control': DEFAULT_CACHE_CONTROL, ...copy.headers, ...cdnHeaders }
  if (part === 'payload') headers['content-type'] = 'application/json;charset=utf-8'
  if (digests.br) headers.vary = headers.vary ? `${headers.vary}, accept-encoding` : 'accept-encoding'
  if (encoding !== 'identity') headers['content-encoding'] = encoding
  headers.etag = `"${digests.identity}${encoding === 'identity' ? '' : `-${encoding}`}"`
  // Parsed anew for flat strings, which Node checks faster at each hit than joined ones.
  return JSON.parse(JSON.stringify([...Object.entries(headers).flat(), 'content-length', String(length), CACHE_HEADER, 'HIT']))
}

/** The same reply, which no shared cache may keep. */
export function withheld(reply: Reply, cdn: Cdn | undefined): Reply {
  const replaced = { 'cache-control': UNSHARED, ...cdn?.uncachedHeaders }
  const isKept = (name: string): boolean => !Object.hasOwn(replaced, name) && !isCdnDirective(name, cdn)
  return { ...reply, headers: [...Object.entries(replaced).flat(), ...reply.headers.filter((_, index, all) => isKept(all[index - index % 2]!))] }
}

/** Whether a header tells a CDN to keep a response, whatever `cache-control` says. */
export const isCdnDirective = (name: string, cdn?: Cdn): boolean => /cdn-cache-control$|^surrogate-control$/.test(name) || !!cdn?.headerNames.includes(name)
