import { hash } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { parentPort, workerData } from 'node:worker_threads'
import { brotliCompressSync, constants, gzipSync } from 'node:zlib'
import type { Digests, Encoding } from '../model/page'

// This file is started as a thread by itself, so it may import only types from the others.

export const PACK_THREAD_MARK = 'nuxt-jit:pack-thread'

/** One response of a page. */
export interface Item {
  /** The name of its file in each encoding. */
  names: Record<Encoding, string>
  identity: Uint8Array
  /** Of `identity`, if the caller has it already. */
  digest?: string
  isCompressible: boolean
}

export interface Order {
  items: Item[]
  /** A folder to create and write the files into. */
  folder?: string
}

export interface Answer {
  packed: { twins: Partial<Record<Encoding, Uint8Array>>, digests: Digests }[]
  isStaged: boolean
}

export const digest = (bytes: Uint8Array): string => hash('sha256', bytes, 'base64url').slice(0, 22)

/** Past these levels, either format takes twice as long or more for a few percent. */
function compress(bytes: Uint8Array): { br: Uint8Array, gzip: Uint8Array } {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_LGWIN]: bytes.length < 65_000 ? 16 : 18 }
  return { br: new Uint8Array(brotliCompressSync(bytes, { params })), gzip: new Uint8Array(gzipSync(bytes, { level: 4 })) }
}

function stage(folder: string, files: Map<string, Uint8Array>): boolean {
  try {
    mkdirSync(folder)
    for (const [name, bytes] of files) writeFileSync(`${folder}/${name}`, bytes)
    return true
  }
  catch {
    return false
  }
}

export function fulfil({ items, folder }: Order): Answer {
  const files = new Map<string, Uint8Array>()
  const packed = items.map((item) => {
    const twins = item.isCompressible ? compress(item.identity) : {}
    const digests: Digests = { identity: item.digest ?? digest(item.identity) }
    files.set(item.names.identity, item.identity)
    for (const [encoding, bytes] of Object.entries(twins) as [Encoding, Uint8Array][]) {
      files.set(item.names[encoding], bytes)
      digests[encoding] = digest(bytes)
    }
    return { twins, digests }
  })
  return { packed, isStaged: !!folder && stage(folder, files) }
}

if (workerData === PACK_THREAD_MARK) parentPort!.on('message', (orders: Order[]) => parentPort!.postMessage(orders.map(fulfil)))
