import type { WebhookHooks } from '../cms/types'
import type { LogHooks } from '../observe/types'
import type { OperationHooks } from '../operations/hooks'
import type { SessionHooks } from '../session/types'

export interface JitHooks extends OperationHooks, SessionHooks, WebhookHooks, LogHooks {
  /**
   * Called once at start-up, to load data that the app needs first. Page renders wait for it, and the `health` route reports the server as
   * ready only afterwards. If a handler throws, the server stops.
   */
  'jit-prerender:startup': () => void | Promise<void>
}

declare module 'nitropack/types' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface NitroRuntimeHooks extends JitHooks {}
}
