import '#nitro-internal-pollyfills'
import { useNitroApp } from 'nitropack/runtime'
import { trapUnhandledNodeErrors } from 'nitropack/runtime/internal'
import { isRenderThread } from '../runtime/server/threads/render-thread'
import { listen } from './listen'

if (!isRenderThread) listen(useNitroApp())
trapUnhandledNodeErrors()
