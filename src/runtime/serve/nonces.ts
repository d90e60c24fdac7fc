import { randomBytes } from 'node:crypto'
import { constants, crc32, deflateRawSync } from 'node:zlib'
import { NONCE_PLACEHOLDER, type NoncePositions } from '../model/page'
import { mapHeaders, type Reply } from './replies'

const GZIP_HEADER = Buffer.from([0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 255])

/** Caches, for each stored body, the compressed segments that lie between its CSP nonces. */
const compressedSegments = new WeakMap<Buffer, Buffer[]>()

function compressSegments(body: Buffer, { offsets, length }: NoncePositions): Buffer[] {
  const starts = [0, ...offsets.map(offset => offset + length)]
  return starts.map((start, index) => {
    const finishFlush = index === offsets.length ? constants.Z_FINISH : constants.Z_SYNC_FLUSH
    return deflateRawSync(body.subarray(start, offsets[index]), { level: 4, finishFlush })
  })
}

/**
 * Builds a gzip body from the compressed segments, with the nonce between them. Deflate blocks can be concatenated, so the page is
 * compressed only once and each nonce is inserted as an uncompressed block. `whole` is the uncompressed body, for the checksum.
 */
function gzip(segments: Buffer[], nonce: string, whole: Buffer): Buffer {
  const block = Buffer.alloc(5 + nonce.length)
  block.writeUInt16LE(nonce.length, 1)
  block.writeUInt16LE(~nonce.length & 0xFFFF, 3)
  block.write(nonce, 5, 'latin1')
  const trailer = Buffer.alloc(8)
  trailer.writeUInt32LE(crc32(whole))
  trailer.writeUInt32LE(whole.length, 4)
  return Buffer.concat([GZIP_HEADER, ...segments.flatMap((segment, i) => i ? [block, segment] : [segment]), trailer])
}

/** Returns the reply with a new random CSP nonce in its body and headers. A nonce must never be used for two responses. */
export function withNewNonce(reply: Reply, positions: NoncePositions, useGzip: boolean): Reply {
  const nonce = randomBytes(positions.length).toString('base64').slice(0, positions.length)
  let body: Buffer = Buffer.from(reply.body)
  for (const offset of positions.offsets) body.write(nonce, offset, 'latin1')
  if (useGzip) {
    if (!compressedSegments.has(reply.body)) compressedSegments.set(reply.body, compressSegments(reply.body, positions))
    body = gzip(compressedSegments.get(reply.body)!, nonce, body)
  }
  const headers = mapHeaders(reply.headers, (name, value) =>
    name === 'content-length' ? String(body.length) : value.replaceAll(NONCE_PLACEHOLDER, nonce))
  return { body, headers: useGzip ? ['content-encoding', 'gzip', ...headers] : headers }
}
