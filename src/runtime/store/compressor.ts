import { Worker } from 'node:worker_threads'

// As text, since the server's bundle has no file to start a thread from.
// Past quality 5, brotli takes several times as long for a few percent.
const THREAD = `
  const { parentPort } = process.getBuiltinModule('node:worker_threads')
  const { brotliCompressSync, constants, gzipSync } = process.getBuiltinModule('node:zlib')
  parentPort.on('message', (bytes) => {
    const params = { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_LGWIN]: bytes.length < 65000 ? 16 : 18 }
    parentPort.postMessage([brotliCompressSync(bytes, { params }), gzipSync(bytes)].map(output => new Uint8Array(output)))
  })`

interface Order {
  resolve: (outputs: [br: Uint8Array, gzip: Uint8Array]) => void
  reject: (error: unknown) => void
}

/** A buffer that crossed from another thread arrives as a plain array of bytes. */
export const toBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

let thread: { worker: Worker, orders: Order[] } | undefined

function startThread(): NonNullable<typeof thread> {
  const worker = new Worker(THREAD, { eval: true, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 2 } })
  const orders: Order[] = []
  worker.on('message', (outputs) => {
    orders.shift()!.resolve(outputs)
    if (!orders.length) worker.unref()
  }).once('error', (error) => {
    thread = undefined
    for (const order of orders.splice(0)) order.reject(error)
  })
  return { worker, orders }
}

/**
 * Compresses in a thread of its own, started on first use. zlib's asynchronous calls would set up
 * a stream for each file on the serving thread, and hold up the file and DNS calls that share their pool.
 */
export async function compress(bytes: Buffer): Promise<{ br: Buffer, gzip: Buffer }> {
  const { worker, orders } = thread ??= startThread()
  const [br, gzip] = await new Promise<[Uint8Array, Uint8Array]>((resolve, reject) => {
    orders.push({ resolve, reject })
    worker.ref()
    worker.postMessage(bytes)
  })
  return { br: toBuffer(br), gzip: toBuffer(gzip) }
}
