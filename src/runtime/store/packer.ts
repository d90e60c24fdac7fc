import { Worker } from 'node:worker_threads'
import type { Digests } from '../core/page'
import type { Encoded } from './bundle'
import { type Answer, fulfil, type Item, type Order, PACK_THREAD_MARK } from './pack-thread'

/** The thread keeps nothing, and bytes are outside its heap. A small one is collected sooner, and they with it. */
const SMALL_HEAP = { maxYoungGenerationSizeMb: 2, maxOldGenerationSizeMb: 16 }

export interface Packed {
  encoded: Encoded
  digests: Digests
}

interface Thread {
  worker: Worker
  waiting: { resolve: (answer: Answer) => void, reject: (error: unknown) => void }[]
}

/** A buffer that crossed from another thread arrives as a plain array of bytes. */
export const toBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

/**
 * Compresses and hashes in a thread of its own, started on first use. Node's asynchronous calls
 * would cost the serving thread nearly as much as the work.
 */
export class Packer {
  private thread?: Thread

  /** `script` is the URL of `pack-thread`. */
  constructor(private readonly script: URL) {}

  /** With a `folder`, it also tries to write the files there. */
  async pack(items: Item[], folder?: string): Promise<{ packed: Packed[], isStaged: boolean }> {
    const isWorthSending = items.some(item => item.isCompressible)
    const answer = isWorthSending ? await this.send({ items, folder }) : fulfil({ items })
    const packed = answer.packed.map(({ twins: { br, gzip }, digests }, index) => {
      const identity = toBuffer(items[index]!.identity)
      return { digests, encoded: br && gzip ? { identity, br: toBuffer(br), gzip: toBuffer(gzip) } : { identity } }
    })
    return { packed, isStaged: answer.isStaged }
  }

  private send(order: Order): Promise<Answer> {
    const { worker, waiting } = this.thread ??= this.start()
    return new Promise((resolve, reject) => {
      waiting.push({ resolve, reject })
      worker.ref()
      worker.postMessage(order)
    })
  }

  private start(): Thread {
    const worker = new Worker(this.script, { workerData: PACK_THREAD_MARK, execArgv: [], resourceLimits: SMALL_HEAP })
    const waiting: Thread['waiting'] = []
    worker.on('message', (answer) => {
      waiting.shift()!.resolve(answer)
      if (!waiting.length) worker.unref()
    })
    worker.once('error', (error) => {
      this.thread = undefined
      for (const { reject } of waiting.splice(0)) reject(error)
    })
    return { worker, waiting }
  }
}
