import type { Copy, Encoding, Part } from './registry'

export const CACHE_HEADER = 'x-jit-prerender-cache'
const DEFAULT_CACHE_CONTROL = 'public, max-age=0, must-revalidate'

/** A response that is ready to write. */
export interface Reply {
  body: Buffer
  /** Part of the ETag of every encoding. */
  digest: string
  /** Names and values in turn. The last value is the cache status. */
  headers: string[]
}

export function buildHeaders(copy: Copy, part: Part, encoding: Encoding, length: number): string[] {
  const digests = copy[part]!
  const headers: Record<string, string> = { 'cache-control': DEFAULT_CACHE_CONTROL, ...copy.headers }
  if (part === 'payload') headers['content-type'] = 'application/json;charset=utf-8'
  if (digests.br) headers.vary = headers.vary ? `${headers.vary}, accept-encoding` : 'accept-encoding'
  if (encoding !== 'identity') headers['content-encoding'] = encoding
  headers.etag = `"${digests.identity}${encoding === 'identity' ? '' : `-${encoding}`}"`
  return [...Object.entries(headers).flat(), 'content-length', String(length), CACHE_HEADER, 'HIT']
}
