import { CONTEXT_KEYS } from './context'
import { counts } from './quiet'
import type { ReadListener } from './read-listener'
import { isCopyMarker } from './reads'

/* What the app gets in place of a request's headers and cookies. Each behaves as the original, and tells its watch. */

type Dictionary = Record<string | symbol, unknown>

/** Vue, promises and serialisers ask any object for such properties. */
const PROBE = /^(?:__v_\w+|__proto__|__esModule|then|constructor|entries|length|toJSON|toString|valueOf|hasOwnProperty)$/

/** A view in which looking for a key is a read, in each way that JavaScript offers. */
function observe<T extends object>(target: T, onKey: (key: string) => void, traps: ProxyHandler<T>): T {
  const look = (key: string | symbol): void => typeof key === 'string' && !PROBE.test(key) ? onKey(key) : undefined
  return new Proxy(target, {
    ...traps,
    get(object, key, receiver) {
      look(key)
      return (traps.get ?? Reflect.get)(object, key, receiver)
    },
    has(object, key) {
      look(key)
      return Reflect.has(object, key)
    },
    getOwnPropertyDescriptor(object, key) {
      if (!(key in object)) look(key)
      return (traps.getOwnPropertyDescriptor ?? Reflect.getOwnPropertyDescriptor)(object, key)
    },
  })
}

export function viewCookies<T extends object>(cookies: T, watch: ReadListener): T {
  return observe(cookies, name => watch.noteCookie(name), {
    ownKeys(object) {
      watch.noteHeader('cookie')
      return Reflect.ownKeys(object)
    },
  })
}

const UNVIEWED = Symbol('nuxt-jit:unviewed')

/** The headers behind a view, which are much quicker to copy. */
export const unviewed = <T extends object>(headers: T): T => (headers as Dictionary)[UNVIEWED] as T | undefined ?? headers

/** All headers. Listing them makes a copy, which gets one more header by which to follow it. */
export function viewHeaders<T extends object>(headers: T, watch: ReadListener): T {
  let marker: string | undefined
  /** Fetching these next is part of the copying. */
  let listed: Set<string | symbol> | undefined
  let isListingUsed = false
  const endCopying = (): void => marker = listed = undefined

  return observe(headers, name => isCopyMarker(name) || listed?.delete(name) ? undefined : watch.noteHeader(name), {
    ownKeys(object) {
      const keys = Reflect.ownKeys(object)
      if (!counts(watch)) return keys
      // A proxy around this one, as Vue's `reactive` is, asks twice in a row for one listing.
      if (!marker || isListingUsed) marker = watch.noteCopy()
      isListingUsed = false
      listed = new Set(keys)
      queueMicrotask(endCopying)
      return [...keys, marker]
    },
    getOwnPropertyDescriptor(object, key) {
      isListingUsed = true
      if (key === marker) return { value: '1', enumerable: true, configurable: true, writable: true }
      return Reflect.getOwnPropertyDescriptor(object, key)
    },
    get(object, key) {
      if (key === UNVIEWED) return unviewed(object)
      if (key !== marker) return (object as Dictionary)[key]
      listed = undefined
      return '1'
    },
  })
}

/**
 * The headers that `useRequestHeaders(names)` picked. A page may show these, so only the `Headers`
 * constructor, which asks for an iterator, gets the header that marks a copy.
 */
export function viewSomeHeaders<T extends object>(headers: T, names: string[], watch: ReadListener): T {
  const toCopy = (): Iterator<unknown> => [...Object.entries(headers), [watch.noteCopy(names), '1']].values()
  return observe(headers, name => names.includes(name) ? watch.noteHeader(name) : undefined, {
    ownKeys(object) {
      for (const name of names) watch.noteHeader(name)
      return Reflect.ownKeys(object)
    },
    get: (object, key) => key === Symbol.iterator ? toCopy : (object as Dictionary)[key],
  })
}

export const isWatched = (headers: Headers): boolean => Object.hasOwn(headers, 'get')

/** The same for the web's `Headers`. */
export function viewWebHeaders(headers: Headers, watch: ReadListener): Headers {
  if (isWatched(headers)) return headers
  function toCopy(): Headers {
    const copy = new Headers([...Headers.prototype.entries.call(headers)])
    if (counts(watch)) copy.set(watch.noteCopy(), '1')
    return copy
  }
  const methods: PropertyDescriptorMap = {}
  for (const method of ['get', 'has'] as const) {
    methods[method] = {
      value(name: string) {
        watch.noteHeader(String(name).toLowerCase())
        return Reflect.apply(Headers.prototype[method], headers, [name])
      },
    }
  }
  for (const method of ['entries', 'keys', 'values', 'forEach', Symbol.iterator] as const) {
    methods[method] = { value: (...args: []) => (toCopy()[method] as () => unknown)(...args) }
  }
  return Object.defineProperties(headers, methods)
}

/** Calls `onRead` whenever one of the properties, or methods, is read. They work as before. */
export function onProperties<T extends object>(object: T, names: (keyof T)[], onRead: () => void): T {
  const prototype = Object.getPrototypeOf(object)
  for (const name of names) {
    const own = Object.getOwnPropertyDescriptor(object, name)
    const holder = own && Object.defineProperty({}, name, { ...own, ...'value' in own && { writable: true } })
    Object.defineProperty(object, name, {
      configurable: true,
      set: value => holder ? Reflect.set(holder, name, value) : Reflect.set(prototype, name, value, object),
      get() {
        onRead()
        return Reflect.get(holder ?? prototype, name, object)
      },
    })
  }
  return object
}

/** `wholes` are the members that give the whole URL. */
export function viewUrl(url: URL, watch: ReadListener, wholes: (keyof URL)[] = ['href', 'toString', 'toJSON']): URL {
  const noting = (...names: string[]) => (): void => names.forEach(name => watch.noteHeader(name))
  onProperties(url, ['host', 'hostname', 'port'], noting('host'))
  onProperties(url, ['protocol'], noting('x-forwarded-proto'))
  return onProperties(url, ['origin', ...wholes], noting('host', 'x-forwarded-proto'))
}

export function viewContext<T extends object>(context: T, onRead: (key: string) => void, onWrite: (key: string) => void): T {
  return observe(context, onRead, {
    ownKeys(object) {
      onRead(CONTEXT_KEYS)
      return Reflect.ownKeys(object)
    },
    defineProperty(object, key, descriptor) {
      if (typeof key === 'string') onWrite(key)
      return Reflect.defineProperty(object, key, descriptor)
    },
    set(object, key, value) {
      if (typeof key === 'string') onWrite(key)
      return Reflect.set(object, key, value)
    },
  })
}
