import '../runtime/host/polyfills'
import { isRenderThread } from '../runtime/render/threads/render-thread'
import { speedUpHits, withStoredPages } from '../runtime/server/front'
import { listen, startApp, trapUnhandledErrors } from '../runtime/host/listen'
import { useSettings } from '../runtime/server/settings'

function announce(address: string): void {
  const { options, log } = useSettings()
  // Tools that wait for a Nitro server look for this line, bare.
  const print = options.ci ? log.info : console.log
  print(`Listening on ${address}`)
}

startApp()
if (!isRenderThread) speedUpHits(listen(withStoredPages, useSettings().site.base, announce))
trapUnhandledErrors()
