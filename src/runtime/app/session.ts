import { parse, stringify } from 'devalue'
import { createError, onNuxtReady, useNuxtApp, useState } from 'nuxt/app'
import { computed, type ComputedRef } from 'vue'
import { sessionRoute } from '#build/nuxt-jit.mjs'
import { currentScope } from '../render/scope'
import type { SessionKey, SessionValue, SessionValues } from '../session/types'

export interface ClientSession {
  /** The keys in `session.client.read`. Reactive. */
  data: Readonly<SessionValues>
  /** False on a stored page until `data` has been loaded, after hydration. */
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

const sessions = new WeakMap<object, Promise<ClientSession>>()

async function createSession(): Promise<ClientSession> {
  const nuxtApp = useNuxtApp()
  const state = useState('nuxt-jit:session', () => ({ data: {} as SessionValues, ready: false })).value
  let last: Promise<unknown> = Promise.resolve()

  /** One at a time: answers apply in order, and two first writes make one session. */
  function send(...call: Parameters<typeof request>): Promise<void> {
    const sending = last.then(() => request(...call)).then((values) => {
      for (const key of Object.keys(state.data)) {
        if (!Object.hasOwn(values, key)) Reflect.deleteProperty(state.data, key)
      }
      Object.assign(state.data, values)
      state.ready = true
    })
    last = sending.catch(() => {})
    return sending
  }

  const refresh = (): Promise<void> => send('GET')
  if (import.meta.server) {
    const isShared = import.meta.prerender || currentScope() || nuxtApp.ssrContext?.event.context.cache
    if (!isShared) await refresh()
  }
  else if (!state.ready) {
    // A failure leaves `ready` false, which a page can tell from being signed out.
    const load = (): Promise<void> => refresh().catch(console.error)
    if (nuxtApp.isHydrating) onNuxtReady(load)
    else await load()
  }

  return {
    data: state.data,
    ready: computed(() => state.ready),
    set: (key, value) => send('PATCH', { [key]: value }),
    remove: key => send('PATCH', { [key]: undefined }),
    refresh,
    destroy: () => send('DELETE'),
  }
}

/** The part of the visitor's session that the browser may see. A page that uses it stays storable. */
export function useSession(): Promise<ClientSession> {
  const nuxtApp = useNuxtApp()
  if (!sessions.has(nuxtApp)) sessions.set(nuxtApp, createSession())
  return sessions.get(nuxtApp)!
}
