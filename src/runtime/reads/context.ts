import { shortHash } from '../model/recorded-tags'

/** Keys of `event.context` that hold nothing of the visitor: Nitro's, ours, and nuxt-security's rules and nonce. */
export const isNeutralKey = (key: string): boolean => /^(?:_?nitro|matchedRoute|params|cache|waitUntil|jit[A-Z].*|security)$/.test(key)

/** Keys that nuxt-site-config and @nuxtjs/i18n fill from the host alone. */
export const isHostKey = (key: string): boolean => /^(?:siteConfig|siteConfigNitroOrigin|nuxtI18n)$/.test(key)

/** Stand for what is in the context without being one of its keys. */
export const CONTEXT_KEYS = ':keys'
export const RUNTIME_CONFIG = ':config'

let sharedConfig: string | undefined

export function setSharedConfig(config: object): void {
  sharedConfig = JSON.stringify(config)
}

export function contextValue(context: object, key: string): unknown {
  if (key === CONTEXT_KEYS) return Object.keys(context).filter(name => !isNeutralKey(name) && name !== '_platform').sort()
  if (key !== RUNTIME_CONFIG) return (context as Record<string, unknown>)[key]
  // `useRuntimeConfig(event)` gives a request a copy of its own, which middleware may change.
  const config = JSON.stringify((context as { nitro?: { runtimeConfig?: object } }).nitro?.runtimeConfig)
  return config === sharedConfig ? undefined : config
}

const MOST_VALUES = 2000

/** A value's hash. `isWhole` is false if it holds more than the hash shows: a function, an instance of a class, or too much. */
export function hashValue(root: unknown): { digest: string, isWhole: boolean } {
  let isWhole = true
  let count = 0
  const above = new Set<object>()

  function hidden(label: string): string {
    isWhole = false
    return label
  }

  function contentsOf(value: object): string {
    if (value instanceof Date || value instanceof URL) return JSON.stringify(value)
    if (Array.isArray(value) || value instanceof Set || value instanceof Map) return `[${[...value].map(describe)}]`
    const prototype = Object.getPrototypeOf(value)
    if (prototype && prototype !== Object.prototype) return hidden('instance')
    return `{${Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1).map(describe)}}`
  }

  function describe(value: unknown): string {
    if (++count > MOST_VALUES) return hidden('')
    if (typeof value === 'function') return hidden('function')
    if (!value || typeof value !== 'object') return typeof value === 'string' ? JSON.stringify(value) : String(value)
    if (above.has(value)) return 'circle'
    above.add(value)
    const contents = contentsOf(value)
    above.delete(value)
    return contents
  }

  const digest = shortHash(describe(root))
  return { digest, isWhole }
}
