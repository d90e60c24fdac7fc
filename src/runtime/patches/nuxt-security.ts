import type { H3Event } from 'h3'

interface SecurityRules {
  rateLimiter?: object | false
}

/** Turns off nuxt-security's rate limit for one request. `onLifted` is called if the request had one. */
export function liftRateLimit(event: H3Event, onLifted: () => void): void {
  const security: { rules?: SecurityRules } = event.context.security ??= {}
  function lift(rules: SecurityRules): void {
    Object.defineProperty(security, 'rules', { value: rules, configurable: true, enumerable: true, writable: true })
    if (!rules.rateLimiter) return
    rules.rateLimiter = false
    onLifted()
  }
  // Its hook that works the rules out comes before ours on Nitro 2, and after it on Nitro 3.
  if (security.rules) lift(security.rules)
  else Object.defineProperty(security, 'rules', { configurable: true, get: () => undefined, set: lift })
}
