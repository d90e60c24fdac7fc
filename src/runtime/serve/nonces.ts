import { randomBytes } from 'node:crypto'
import { constants, crc32, deflateRawSync } from 'node:zlib'
import { NONCE_PLACEHOLDER, type NonceSlots } from '../model/page'
import { mapHeaders, type Reply } from './replies'

const GZIP_HEADER = Buffer.from([0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 255])

/** The compressed stretches between a body's nonces. */
const stretches = new WeakMap<Buffer, Buffer[]>()

function compressStretches(body: Buffer, { offsets, length }: NonceSlots): Buffer[] {
  const starts = [0, ...offsets.map(offset => offset + length)]
  return starts.map((start, index) => {
    const finishFlush = index === offsets.length ? constants.Z_FINISH : constants.Z_SYNC_FLUSH
    return deflateRawSync(body.subarray(start, offsets[index]), { level: 4, finishFlush })
  })
}

/** Deflate lets blocks be strung together, so the page is compressed once and each nonce goes in as a block of plain bytes. */
function gzip(pieces: Buffer[], nonce: string, whole: Buffer): Buffer {
  const block = Buffer.alloc(5 + nonce.length)
  block.writeUInt16LE(nonce.length, 1)
  block.writeUInt16LE(~nonce.length & 0xFFFF, 3)
  block.write(nonce, 5, 'latin1')
  const trailer = Buffer.alloc(8)
  trailer.writeUInt32LE(crc32(whole))
  trailer.writeUInt32LE(whole.length, 4)
  return Buffer.concat([GZIP_HEADER, ...pieces.flatMap((piece, index) => index ? [block, piece] : [piece]), trailer])
}

/** The reply with a nonce that no other response has had. */
export function withNewNonce(reply: Reply, slots: NonceSlots, compresses: boolean): Reply {
  const nonce = randomBytes(slots.length).toString('base64').slice(0, slots.length)
  let body: Buffer = Buffer.from(reply.body)
  for (const offset of slots.offsets) body.write(nonce, offset, 'latin1')
  if (compresses) {
    if (!stretches.has(reply.body)) stretches.set(reply.body, compressStretches(reply.body, slots))
    body = gzip(stretches.get(reply.body)!, nonce, body)
  }
  const headers = mapHeaders(reply.headers, (name, value) =>
    name === 'content-length' ? String(body.length) : value.replaceAll(NONCE_PLACEHOLDER, nonce))
  return { body, headers: compresses ? ['content-encoding', 'gzip', ...headers] : headers }
}
