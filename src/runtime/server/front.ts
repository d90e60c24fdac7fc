import type { RequestListener, Server } from 'node:http'
import { interceptHits } from '../patches/quick-path/intercept'
import { findQuickPathFault } from '../patches/quick-path/self-check'
import { assembleStorage } from './assemble'
import { takeOverBuiltPages } from './public-assets'
import { useSettings } from './settings'
import { state } from './state'

/** Starts opening the store, and returns a request listener that serves hits and passes all other requests on to Nitro. */
export function withStoredPages(nitro: RequestListener): RequestListener {
  const assets = takeOverBuiltPages()
  if (useSettings().options.preview) return nitro

  const opening = state.opening = assembleStorage(assets)
  // Avoid an unhandled rejection. The lifecycle plugin awaits the same promise and reports the error.
  opening.catch(() => {})
  return (req, res) => state.storage ? state.storage.hits.serve(req, res, nitro) : nitro(req, res)
}

/**
 * Turns on the quick path, which serves simple hits without creating Node's request and response objects. A self-check runs first, and only
 * connections that are opened after it has passed use the quick path.
 */
export function speedUpHits(server: Server): void {
  const { options, log } = useSettings()
  if (options.preview || !options.quickHits) return
  void findQuickPathFault().then((fault) => {
    if (fault) return log.warn(`Hits take the slower, ordinary path on Node ${process.version}: ${fault}. Upgrade nuxt-jit, or set quickHits to false.`)
    interceptHits(server, {
      locate: url => state.storage?.hits.locate(url),
      serveTo: (writer, url, headers) => state.storage!.hits.serveTo(writer, url, headers),
    })
  })
}
