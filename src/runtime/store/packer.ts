import { Worker } from 'node:worker_threads'
import type { Digests } from '../model/page'
import { takeTurn } from '../utils/turns'
import type { Encoded } from './bundle'
import { type Answer, fulfil, type Item, type Order, PACK_THREAD_MARK } from './pack-thread'

/** The thread keeps nothing, and bytes are outside its heap. A small one is collected sooner, and they with it. */
const SMALL_HEAP = { maxYoungGenerationSizeMb: 2, maxOldGenerationSizeMb: 16 }

export interface Packed {
  encoded: Encoded
  digests: Digests
}

/** From so many bytes, a page would keep ordinary ones waiting for more than some tens of milliseconds. */
export const LARGE_BYTES = 2 ** 20

/** A buffer that crossed from another thread arrives as a plain array of bytes. */
export const toBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

interface Pending {
  order: Order
  resolve: (answer: Answer) => void
  reject: (error: unknown) => void
}

/** A thread that fulfils orders in turn, started on first use. */
class Lane {
  private worker?: Worker
  private readonly unsent: Pending[] = []
  private readonly waiting: Pending[] = []

  /** A lane that is not `kept` ends its thread when it runs out of orders, which frees their bytes at once. */
  constructor(private readonly script: URL, private readonly isKept: boolean) {}

  send(order: Order): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.unsent.push({ order, resolve, reject }) === 1) void takeTurn().then(() => this.post())
    })
  }

  /** In one message, as waking the thread costs more than the copying. */
  private post(): void {
    const batch = this.unsent.splice(0)
    try {
      const worker = this.worker ??= this.start()
      worker.ref()
      worker.postMessage(batch.map(({ order }) => order))
      this.waiting.push(...batch)
    }
    catch (error) {
      for (const { reject } of batch) reject(error)
    }
  }

  private start(): Worker {
    const { waiting } = this
    const worker = new Worker(this.script, { workerData: PACK_THREAD_MARK, execArgv: [], resourceLimits: SMALL_HEAP })
    worker.on('message', (answers: Answer[]) => {
      for (const answer of answers) waiting.shift()!.resolve(answer)
      if (waiting.length) return
      worker.unref()
      if (this.isKept) return
      this.worker = undefined
      void worker.terminate()
    })
    worker.once('error', (error) => {
      if (this.worker !== worker) return
      this.worker = undefined
      for (const { reject } of waiting.splice(0)) reject(error)
    })
    return worker
  }
}

/**
 * Compresses and hashes in a thread of its own, and large pages in a second. Node's asynchronous
 * calls would cost the serving thread nearly as much as the work.
 */
export class Packer {
  private readonly ordinary: Lane
  private readonly large: Lane

  /** `script` is the URL of `pack-thread`. */
  constructor(script: URL) {
    this.ordinary = new Lane(script, true)
    this.large = new Lane(script, false)
  }

  /** With a `folder`, it also tries to write the files there. */
  async pack(items: Item[], folder?: string): Promise<{ packed: Packed[], isStaged: boolean }> {
    const isLarge = items.some(item => item.identity.length >= LARGE_BYTES)
    const isWorthSending = isLarge || items.some(item => item.isCompressible)
    const answer = isWorthSending ? await (isLarge ? this.large : this.ordinary).send({ items, folder }) : fulfil({ items })
    const packed = answer.packed.map(({ twins: { br, gzip }, digests }, index) => {
      const identity = toBuffer(items[index]!.identity)
      return { digests, encoded: br && gzip ? { identity, br: toBuffer(br), gzip: toBuffer(gzip) } : { identity } }
    })
    return { packed, isStaged: answer.isStaged }
  }
}
