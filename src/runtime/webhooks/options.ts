import { JitError, quote } from '../errors'
import { amount, applyRules, type Environment, type OptionRules, text } from '../options'
import { MAX_DELAY } from '../prerender/input'
import type { WebhookConfig } from './types'

export type WebhookOptions = Required<WebhookConfig>

const RULES: OptionRules<WebhookOptions> = {
  provider: text('', 'the name or path of a provider'),
  secret: { ...text('', 'the text that the sender shows'), secret: true },
  delay: amount(0, `seconds, from 0 to ${MAX_DELAY}`, value => value >= 0 && value <= MAX_DELAY),
}

export function resolveWebhooks(configured: Record<string, WebhookConfig>, env: Environment): Map<string, WebhookOptions> {
  return new Map(Object.entries(configured).map(([name, config]) => {
    if (!/^[a-z][\w-]*$/i.test(name)) throw new JitError(`A webhook cannot be named ${quote(name)}.`, 'Start its name with a letter, and use only letters, digits, "-" and "_".')
    if (!config || typeof config !== 'object') throw new JitError(`The option jitPrerender.webhooks.${name} is not an object.`, 'Set it to one such as { provider: "sanity" }.')
    return [name, applyRules(RULES, config, env, `webhooks.${name}.`)]
  }))
}
