import type { MessagePort, Worker } from 'node:worker_threads'
import { type BirpcReturn, createBirpc } from 'birpc'
import { JitError } from '../../utils/errors'
import type { RenderRunner } from '../runner'

/** What a render thread does for the serving thread. */
export interface ThreadSide extends RenderRunner {
  /** Answers once the app has started, and only while the thread's event loop turns. */
  ping(): Promise<void>
}

export const THREAD_MARK = 'nuxt-jit:render-thread'

/** A cloned error keeps only its message, so a refusal travels as its fields. */
interface Message { e?: unknown, refusal?: [message: string, fix: string, statusCode: number] }

export function connect<Theirs extends object, Ours extends object>(port: MessagePort | Worker, ours: Ours): BirpcReturn<Theirs, Ours> {
  return createBirpc<Theirs, Ours>(ours, {
    timeout: -1,
    post: message => port.postMessage(message),
    on: listener => void port.on('message', listener),
    serialize: (message: Message) =>
      message.e instanceof JitError ? { ...message, e: true, refusal: [message.e.message, message.e.fix, message.e.statusCode] } : message,
    deserialize: (message: Message) => message.refusal ? { ...message, e: new JitError(...message.refusal) } : message,
  })
}
