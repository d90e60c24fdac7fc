import type { WebhookHooks } from '../cms/types'
import type { LogHooks } from '../observe/types'
import type { OperationHooks } from '../operations/hooks'
import type { SessionHooks } from '../session/types'

export interface JitHooks extends OperationHooks, SessionHooks, WebhookHooks, LogHooks {
  /** Called once at start-up. `health` and all page renders wait for it. */
  'jit-prerender:startup': () => void | Promise<void>
}

declare module 'nitropack/types' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface NitroRuntimeHooks extends JitHooks {}
}
