import { parentPort, workerData } from 'node:worker_threads'
import type { BirpcReturn } from 'birpc'
import type { RenderRunner } from '../runner'
import { connect, RENDER_THREAD_FLAG, type ThreadSide } from './protocol'

/** Whether this code runs in a render thread. Such a thread runs the server's entry file again, but does not listen on a port. */
export const isRenderThread: boolean = workerData === RENDER_THREAD_FLAG

/** Lets the serving thread use this thread's `runner`. Returns an object for calling the serving thread's functions. */
export function joinServingThread<ServingSide extends object>(
  runner: RenderRunner,
  started: () => Promise<void> | undefined,
): BirpcReturn<ServingSide, ThreadSide> {
  return connect<ServingSide, ThreadSide>(parentPort!, {
    ping: async () => started(),
    render: (route, order) => runner.render(route, order),
    clearShare: () => runner.clearShare(),
  })
}
