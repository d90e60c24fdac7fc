import { parse, stringify } from 'devalue'
import { createError, type NuxtApp, onNuxtReady, useNuxtApp, useState } from 'nuxt/app'
import { computed, type ComputedRef, getCurrentInstance, toRaw } from 'vue'
import { sessionRoute } from '#build/nuxt-jit.mjs'
import { currentScope } from '../scope/scope'
import type { SessionUse } from '../session/session-use'
import type { SessionKey, SessionValue, SessionValues } from '../session/types'
import { watchEarlyReads } from './session-reads'

export interface ClientSession {
  /** The keys in `session.client.read`. Reactive. */
  data: Readonly<SessionValues>
  /** False on a stored page until `data` has been loaded, after hydration. Route middleware waits for it. */
  ready: ComputedRef<boolean>
  set: <Key extends SessionKey>(key: Key, value: SessionValue<Key>) => Promise<void>
  remove: (key: SessionKey) => Promise<void>
  refresh: () => Promise<void>
  destroy: () => Promise<void>
}

async function request(method: 'GET' | 'PATCH' | 'DELETE', changes?: object): Promise<SessionValues> {
  const response = await $fetch.raw<string>(sessionRoute, {
    method,
    body: changes && stringify(changes),
    responseType: 'text',
    ignoreResponseError: true,
  })
  const text = response._data ?? ''
  if (response.ok) return parse(text)
  const { error = response.statusText, fix = '' } = text.startsWith('{') ? JSON.parse(text) : {}
  throw createError({ statusCode: response.status, message: `${error} ${fix}`.trim() })
}

interface SessionState {
  data: SessionValues
  ready: boolean
}

type Take = (values: SessionValues) => void

interface AppSession {
  session: ClientSession
  /** Runs at each call of `useSession`, which waits for it. */
  prepare: () => Promise<void> | void
}

function fill(state: SessionState, values: SessionValues, ready = true): void {
  for (const key of Object.keys(state.data)) {
    if (!Object.hasOwn(values, key)) Reflect.deleteProperty(state.data, key)
  }
  Object.assign(state.data, values)
  state.ready = ready
}

function prepareOnServer(nuxtApp: NuxtApp, state: SessionState, refresh: () => Promise<void>): AppSession['prepare'] {
  const { event, error } = nuxtApp.ssrContext!
  if (!import.meta.prerender && !currentScope() && !event.context.cache) {
    const loading = refresh()
    return () => loading
  }
  const use: SessionUse | undefined = event.context.jitSessionUse
  if (!use) return () => {}
  use.isUsed = true
  function countAsRead(): void {
    use!.countAsRead()
    // Now only visitors without a session get this render, so it is known to be empty.
    state.ready = true
  }
  state.data = watchEarlyReads(nuxtApp, countAsRead)
  return () => {
    if (error || nuxtApp._processingMiddleware) countAsRead()
  }
}

/** `load` gets the values, and hands them to its argument. */
function prepareInBrowser(nuxtApp: NuxtApp, state: SessionState, load: (take: Take) => Promise<void>): AppSession['prepare'] {
  let loading: Promise<void> | undefined
  const hasBegunToHydrate = (): boolean => !!getCurrentInstance() || !!nuxtApp.vueApp._container

  /** Plugins and route middleware need the values, but the HTML was made without them, and must be hydrated so. */
  function takeBeforeHydration(values: SessionValues): void {
    const show = (): void => void (state.ready || fill(state, values))
    if (hasBegunToHydrate()) return onNuxtReady(show)
    fill(state, values)
    // Past Vue's reactivity, so that no watcher takes it for a sign-out.
    nuxtApp.hooks.hookOnce('app:beforeMount', () => fill(toRaw(state), {}, false))
    nuxtApp.hooks.hookOnce('app:suspense:resolve', show)
  }

  function loadOnce(take: Take = values => fill(state, values)): Promise<void> | undefined {
    if (state.ready) return
    // A failure leaves `ready` false, which a page can tell from being signed out.
    return loading ??= load(take).catch(console.error).finally(() => loading = undefined)
  }

  return () => {
    if (!nuxtApp.isHydrating || !nuxtApp.payload.serverRendered) return loadOnce()
    if (!hasBegunToHydrate()) return loadOnce(takeBeforeHydration)
    // The visitor has followed a link before hydration has ended.
    if (nuxtApp._processingMiddleware) return loadOnce()
    onNuxtReady(() => loadOnce())
  }
}

function createSession(nuxtApp: NuxtApp): AppSession {
  const state = useState<SessionState>('nuxt-jit:session', () => ({ data: {} as SessionValues, ready: false })).value
  let last: Promise<unknown> = Promise.resolve()

  /** One at a time: answers apply in order, and two first writes make one session. */
  function send(call: Parameters<typeof request>, take: Take = values => fill(state, values)): Promise<void> {
    const sending = last.then(() => request(...call)).then(take)
    last = sending.catch(() => {})
    return sending
  }

  const refresh = (): Promise<void> => send(['GET'])
  const prepare = import.meta.server
    ? prepareOnServer(nuxtApp, state, refresh)
    : prepareInBrowser(nuxtApp, state, take => send(['GET'], take))
  const session: ClientSession = {
    data: state.data,
    ready: computed(() => {
      // On a stored render, asking whether the data is there is a read of it too.
      if (import.meta.server) Object.keys(state.data)
      return state.ready
    }),
    set: (key, value) => send(['PATCH', { [key]: value }]),
    remove: key => send(['PATCH', { [key]: undefined }]),
    refresh,
    destroy: () => send(['DELETE']),
  }
  return { session, prepare }
}

const sessions = new WeakMap<object, AppSession>()

/** The part of the visitor's session that the browser may see. A page that only shows it stays stored for those who have one. */
export async function useSession(): Promise<ClientSession> {
  const nuxtApp = useNuxtApp()
  if (!sessions.has(nuxtApp)) sessions.set(nuxtApp, createSession(nuxtApp))
  const { session, prepare } = sessions.get(nuxtApp)!
  await prepare()
  return session
}
