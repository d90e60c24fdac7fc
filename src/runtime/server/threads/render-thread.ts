import { parentPort, workerData } from 'node:worker_threads'
import type { RenderSource } from '../../prerender/render-source'
import { connect, type ServingSide, THREAD_MARK, type ThreadSide } from './protocol'

/** A render thread runs the server's own entry again, without listening. */
export const isRenderThread: boolean = workerData === THREAD_MARK

export function joinServingThread(source: RenderSource, started: () => Promise<void> | undefined): ServingSide {
  return connect<ServingSide, ThreadSide>(parentPort!, {
    ping: async () => started(),
    render: (route, jobClock) => source.render(route, jobClock),
    clearShare: () => source.clearShare(),
  })
}
