import type { RequestListener } from 'node:http'
import assets from '#nitro-internal-virtual/public-assets-data'
import { build } from '#nuxt-jit/build'
import { assembleStorage } from './assemble'
import { useSettings } from './settings'
import { state } from './state'

/** Nitro's list of public files is fixed, sizes and all, so it must not serve pages that can change. */
function takeOverBuiltPages(): void {
  for (const { file, payloadFile } of build.pages) {
    for (const name of payloadFile ? [file, payloadFile] : [file]) {
      for (const suffix of ['', '.br', '.gz']) Reflect.deleteProperty(assets, `/${name}${suffix}`)
    }
  }
}

/** Opens the store, and puts the hit path ahead of Nitro's listener. */
export function withStoredPages(nitro: RequestListener): RequestListener {
  takeOverBuiltPages()
  if (useSettings().options.preview) return nitro

  const opening = state.opening = assembleStorage(new Set(Object.keys(assets).map(id => id.slice(1))))
  // The lifecycle plugin reports a failure.
  opening.catch(() => {})
  return (req, res) => state.storage ? state.storage.hits.serve(req, res, nitro) : nitro(req, res)
}
