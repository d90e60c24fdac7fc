import { JitError } from '../core/errors'
import type { Operations } from '../jobs/operations'
import type { Reporter } from '../jobs/report'
import type { Freshness } from '../store/registry/freshness'
import type { SharedData } from '../store/shared-data'
import type { Storage } from './assemble'

export interface TaggedCache {
  freshness: Freshness
  sharedData?: SharedData
}

/** What start-up has got ready so far. */
export interface State {
  /** Set by the preset's entry, unless this is a preview server. */
  opening?: Promise<Storage>
  storage?: Storage
  /** Where this thread stores nothing: in development, on a preview server, in a render thread. */
  live?: Operations
  /** The serving thread's, in a render thread. */
  taggedCache?: TaggedCache
  reporter?: Reporter
  /** In development: renders a page as the store would, to log what would keep it live or varied. */
  examine?: (page: string) => void
  /** Also signs preview links. */
  token?: string
  starting?: Promise<void>
  /** The registry is open and the `startup` hook has run. */
  isReady: boolean
}

export const state: State = { isReady: false }

/** A Nitro plugin may call before the entry, which comes last, has run. */
async function opened(): Promise<Storage | undefined> {
  await Promise.resolve()
  return state.opening
}

export async function useTaggedCache(): Promise<TaggedCache | undefined> {
  return (await opened())?.taggedCache ?? state.taggedCache
}

export async function useToken(): Promise<string> {
  await opened()
  return state.token!
}

export async function useOperations(): Promise<Operations> {
  const operations = (await opened())?.operations ?? state.live
  if (!operations) {
    throw new JitError('This server stores no pages.', 'Build with the default preset, and leave jitPrerender.preview off.', 501)
  }
  return operations
}
