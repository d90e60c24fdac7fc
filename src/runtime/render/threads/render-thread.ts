import { parentPort, workerData } from 'node:worker_threads'
import type { BirpcReturn } from 'birpc'
import type { RenderRunner } from '../runner'
import { connect, THREAD_MARK, type ThreadSide } from './protocol'

/** A render thread runs the server's own entry again, without listening. */
export const isRenderThread: boolean = workerData === THREAD_MARK

export function joinServingThread<ServingSide extends object>(
  source: RenderRunner,
  started: () => Promise<void> | undefined,
): BirpcReturn<ServingSide, ThreadSide> {
  return connect<ServingSide, ThreadSide>(parentPort!, {
    ping: async () => started(),
    render: (route, order) => source.render(route, order),
    clearShare: () => source.clearShare(),
  })
}
