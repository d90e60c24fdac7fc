import { hash } from 'node:crypto'
import { Worker } from 'node:worker_threads'
import { SUFFIXES } from './file-names'
import type { Digests, Variants } from './registry'

const DIGEST_LENGTH = 22
/** The thread keeps nothing, and bytes are outside its heap. A small one is collected sooner, and they with it. */
const SMALL_HEAP = { maxYoungGenerationSizeMb: 2, maxOldGenerationSizeMb: 16 }

export const digest = (bytes: Buffer): string => hash('sha256', bytes, 'base64url').slice(0, DIGEST_LENGTH)

// As text, since the server's bundle has no file to start a thread from.
// Past these levels, either format takes twice as long or more for a few percent.
const THREAD = `
  const [{ parentPort }, { hash }, fs, zlib] = ['worker_threads', 'crypto', 'fs', 'zlib'].map(process.getBuiltinModule)
  const { BROTLI_PARAM_LGWIN, BROTLI_PARAM_QUALITY } = zlib.constants
  const suffixes = ${JSON.stringify(SUFFIXES)}

  const compress = bytes => ({
    br: new Uint8Array(zlib.brotliCompressSync(bytes, { params: { [BROTLI_PARAM_QUALITY]: 5, [BROTLI_PARAM_LGWIN]: bytes.length < 65000 ? 16 : 18 } })),
    gzip: new Uint8Array(zlib.gzipSync(bytes, { level: 4 })),
  })

  function stage(folder, files) {
    try {
      fs.mkdirSync(folder)
      for (const [name, bytes] of files) fs.writeFileSync(folder + '/' + name, bytes)
      return true
    }
    catch {
      return false
    }
  }

  parentPort.on('message', ({ items, folder }) => {
    const files = []
    const packed = items.map(({ name, identity, isCompressible }) => {
      const twins = isCompressible ? compress(identity) : {}
      const variants = Object.entries({ identity, ...twins })
      files.push(...variants.map(([encoding, bytes]) => [name + suffixes[encoding], bytes]))
      return { twins, digests: Object.fromEntries(variants.map(([encoding, bytes]) => [encoding, hash('sha256', bytes, 'base64url').slice(0, ${DIGEST_LENGTH})])) }
    })
    parentPort.postMessage({ packed, isStaged: !!folder && stage(folder, files) })
  })`

/** One response of a page. */
export interface Item {
  /** Of its plain file. */
  name: string
  identity: Buffer
  isCompressible: boolean
}

export interface Packed {
  variants: Variants
  digests: Digests
}

interface Answer {
  packed: { twins: Record<string, Uint8Array>, digests: Digests }[]
  isStaged: boolean
}

interface Order {
  resolve: (answer: Answer) => void
  reject: (error: unknown) => void
}

/** A buffer that crossed from another thread arrives as a plain array of bytes. */
export const toBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

let thread: { worker: Worker, orders: Order[] } | undefined

function startThread(): NonNullable<typeof thread> {
  const worker = new Worker(THREAD, { eval: true, execArgv: [], resourceLimits: SMALL_HEAP })
  const orders: Order[] = []
  worker.on('message', (answer) => {
    orders.shift()!.resolve(answer)
    if (!orders.length) worker.unref()
  }).once('error', (error) => {
    thread = undefined
    for (const order of orders.splice(0)) order.reject(error)
  })
  return { worker, orders }
}

/**
 * Compresses and hashes in a thread of its own, started on first use, which also tries to write the
 * files into a new `folder`. Node's asynchronous calls would cost the serving thread nearly as much as the work.
 */
export async function pack(items: Item[], folder?: string): Promise<{ packed: Packed[], isStaged: boolean }> {
  if (!items.some(item => item.isCompressible)) return { isStaged: false, packed: items.map(({ identity }) => ({ variants: { identity }, digests: { identity: digest(identity) } })) }
  const { worker, orders } = thread ??= startThread()
  const { packed, isStaged } = await new Promise<Answer>((resolve, reject) => {
    orders.push({ resolve, reject })
    worker.ref()
    worker.postMessage({ items, folder })
  })
  const toVariants = (identity: Buffer, { br, gzip }: Record<string, Uint8Array>): Variants => br && gzip ? { identity, br: toBuffer(br), gzip: toBuffer(gzip) } : { identity }
  return { isStaged, packed: packed.map(({ twins, digests }, index) => ({ digests, variants: toVariants(items[index]!.identity, twins) })) }
}
