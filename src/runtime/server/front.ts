import type { RequestListener, Server } from 'node:http'
import { interceptHits } from '../patches/quick-path/intercept'
import { findQuickPathFault } from '../patches/quick-path/self-check'
import { assembleStorage } from './assemble'
import { takeOverBuiltPages } from './public-assets'
import { useSettings } from './settings'
import { state } from './state'

/** Opens the store, and puts the hit path ahead of Nitro's listener. */
export function withStoredPages(nitro: RequestListener): RequestListener {
  const assets = takeOverBuiltPages()
  if (useSettings().options.preview) return nitro

  const opening = state.opening = assembleStorage(assets)
  // The lifecycle plugin reports a failure.
  opening.catch(() => {})
  return (req, res) => state.storage ? state.storage.hits.serve(req, res, nitro) : nitro(req, res)
}

/** Lets plain hits skip Node's request and response, on the connections that come once a trial has passed. */
export function speedUpHits(server: Server): void {
  const { options, log } = useSettings()
  if (options.preview || !options.quickHits) return
  void findQuickPathFault().then((fault) => {
    if (fault) return log.warn(`Hits take the slower, ordinary path on Node ${process.version}: ${fault}. Upgrade nuxt-jit, or set quickHits to false.`)
    interceptHits(server, {
      locate: url => state.storage?.hits.locate(url),
      serveTo: (outlet, url, headers) => state.storage!.hits.serveTo(outlet, url, headers),
    })
  })
}
