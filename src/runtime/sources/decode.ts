import zlib from 'node:zlib'
import { errorCode } from '../utils/errors'
import { MAX_SOURCE_BYTES } from './exchange'

interface Coding {
  decode?: (bytes: Buffer, options: { maxOutputLength: number, finishFlush?: number }) => Buffer
  /** The flush mode in which the decoder accepts truncated input. */
  flush: number
}

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, ZSTD_e_flush } = zlib.constants
const gzip: Coding = { decode: zlib.gunzipSync, flush: Z_SYNC_FLUSH }
const deflate: Coding = {
  // Some servers leave out the zlib header, and clients accept that.
  decode: (bytes, options) => ((bytes[0]! & 0x0F) === 8 ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options),
  flush: Z_SYNC_FLUSH,
}

const CODINGS = new Map<string, Coding>([
  ['gzip', gzip],
  ['x-gzip', gzip],
  ['deflate', deflate],
  ['br', { decode: zlib.brotliDecompressSync, flush: BROTLI_OPERATION_FLUSH }],
  // `decode` is `undefined` on Node 20, which has no zstd decoder.
  ['zstd', { decode: zlib.zstdDecompressSync, flush: ZSTD_e_flush }],
])

/**
 * Decompresses a body according to its `content-encoding`. Returns `undefined` if the encoding is unknown or the result is too large.
 * Throws if the bytes are corrupt, or if they are truncated and `isPartial` is not set.
 */
export function decodeBody(bytes: Buffer, encoding: string | null | undefined, isPartial = false): Buffer | undefined {
  for (const name of (encoding ?? '').toLowerCase().split(',').map(name => name.trim()).reverse()) {
    // A response to HEAD and a 304 can name an encoding although they have no body.
    if (!name || name === 'identity' || !bytes.length) continue
    const coding = CODINGS.get(name)
    if (!coding?.decode) return undefined
    try {
      bytes = coding.decode(bytes, { maxOutputLength: MAX_SOURCE_BYTES, finishFlush: isPartial ? coding.flush : undefined })
    }
    catch (error) {
      if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') return undefined
      throw error
    }
  }
  return bytes
}
