import type { Notebook } from '../doctor/notebook'
import type { Operations } from '../operations/operations'
import type { Reporter } from '../queue/reporter'
import type { Hits } from '../serve/hits'
import type { PageMemory } from '../serve/memory'
import type { Overflow } from '../serve/overflow'
import type { Visits } from '../serve/visits'
import type { Registry } from '../store/backend'
import type { TaggedCache } from '../tagged/lookup'
import { JitError } from '../utils/errors'

/** The parts that exist only where pages are stored. */
export interface Storage {
  operations: Operations
  registry: Registry
  taggedCache: TaggedCache
  memory: PageMemory
  hits: Hits
  visits: Visits
  overflow: Overflow
  notebook: Notebook
  propagate: () => Promise<string | undefined>
  whyUnstored(route: string): string | undefined
  startRendering(): Promise<void>
  close(): Promise<void>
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
