import { JitError } from '../errors'
import type { Operations } from '../prerender/operations'
import type { Storage } from './assemble'

/** What start-up has got ready so far. */
export interface State {
  /** Set by the preset's entry, unless this is a preview server. */
  opening?: Promise<Storage>
  storage?: Storage
  /** Where this thread stores nothing: in development, on a preview server, in a render thread. */
  live?: Operations
  /** Absent where the API is open. */
  token?: string
  starting?: Promise<void>
  /** The registry is open and the `startup` hook has run. */
  isReady: boolean
}

export const state: State = { isReady: false }

export async function useOperations(): Promise<Operations> {
  // A Nitro plugin may call before the entry, which comes last, has run.
  await new Promise(resolve => queueMicrotask(() => resolve(undefined)))
  const operations = (await state.opening)?.operations ?? state.live
  if (!operations) throw new JitError('This server stores no pages.', 'Build with the default preset, and leave jitPrerender.preview off.', 501)
  return operations
}
