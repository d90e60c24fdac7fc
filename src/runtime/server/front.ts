import type { RequestListener } from 'node:http'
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
