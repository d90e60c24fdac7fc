import { MAX_DELAY } from '../model/input'
import { JitError, quote } from '../utils/errors'
import { amount, applyRules, type Environment, type OptionRules, text } from '../utils/options'
import { WEBHOOK_PROVIDERS } from './providers/index'
import type { WebhookConfig, WebhookProvider } from './types'

export type WebhookOptions = Required<WebhookConfig>

const RULES: OptionRules<WebhookOptions> = {
  provider: text('', 'the name or path of a provider'),
  secret: { ...text('', 'the text that the sender shows'), secret: true },
  delay: amount(0, `seconds, from 0 to ${MAX_DELAY}`, value => value >= 0 && value <= MAX_DELAY),
}

/**
 * Validates the `webhooks` option, and applies the defaults and the overrides from environment variables. `ownProviders` holds the app's
 * custom providers by path. Like the built-in ones, they can supply the default `delay`.
 */
export function resolveWebhooks(
  configured: Record<string, WebhookConfig>,
  env: Environment,
  ownProviders: Record<string, unknown> = {},
): Map<string, WebhookOptions> {
  return new Map(
    Object.entries(configured).map(([name, config]) => {
      if (!/^[a-z][\w-]*$/i.test(name)) {
        throw new JitError(
          `A webhook cannot be named ${quote(name)}.`,
          'Start its name with a letter, and use only letters, digits, "-" and "_".',
        )
      }
      if (!config || typeof config !== 'object') {
        throw new JitError(`The option jitPrerender.webhooks.${name} is not an object.`, 'Set it to one such as { provider: "sanity" }.')
      }
      const group = `webhooks.${name}.`
      // The default of `delay` depends on the provider, which an environment variable can override. So resolve the provider first.
      const { provider } = applyRules(RULES, config, env, group)
      const sender = (ownProviders[provider] ?? WEBHOOK_PROVIDERS[provider]) as WebhookProvider | undefined
      return [name, applyRules(RULES, { ...config, delay: config.delay ?? sender?.delay }, env, group)]
    }),
  )
}
