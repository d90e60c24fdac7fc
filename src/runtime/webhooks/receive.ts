import { JitError } from '../errors'
import type { Origin } from '../observe/types'
import { variableOf } from '../options'
import { parseList } from '../prerender/input'
import type { Hooks, Operations } from '../prerender/operations'
import type { WebhookOptions } from './options'
import { parsePayload } from './payload'
import type { Delivery, WebhookAnswer, WebhookChange, WebhookContext, WebhookProvider } from './types'

export interface Webhook extends WebhookOptions {
  name: string
  sender: WebhookProvider
}

export interface ReceiverParts {
  operations: Operations
  hooks: Hooks
  origin: Origin
}

export function missingSecret(name: string): JitError {
  // Senders retry a 503, so events from before the secret was set can still arrive.
  return new JitError(`The webhook "${name}" has no secret, so it accepts nothing.`, `Set ${variableOf(`webhooks.${name}.secret`)} to the secret that the sender uses.`, 503)
}

const asName = (value: unknown): string => typeof value === 'string' || typeof value === 'number' ? String(value) : ''

function tagsOf({ entries = [], tags }: WebhookChange): string[] {
  const named = entries.flatMap((entry) => {
    const [type, id] = [asName(entry.type), asName(entry.id)]
    return [type, type && id && `${type}:${id}`, id].filter(Boolean)
  })
  return [...new Set([...named, ...parseList('tags', tags) as string[]])]
}

/** Answers as soon as the job is recorded: some senders wait only two seconds. */
export async function receive({ name, provider, sender, secret, delay }: Webhook, delivery: Delivery, { operations, hooks, origin }: ReceiverParts): Promise<WebhookAnswer> {
  if (!secret) throw missingSecret(name)
  if (await sender.verify(delivery, secret) !== true) {
    throw new JitError('The signature or secret is missing or wrong.', `Give the sender and the webhook "${name}" the same secret, and let no proxy alter the request.`, 401)
  }
  const payload = parsePayload(delivery.body)
  const change = await sender.read(payload, delivery)
  const context: WebhookContext = { name, provider, payload, headers: delivery.headers, tags: tagsOf(change), routes: parseList('routes', change.routes) as string[] }
  await hooks.call('jit-prerender:webhook', context)

  const [tags, routes] = [parseList('tags', context.tags) as string[], parseList('routes', context.routes)]
  if (!tags.length && !routes.length) return { success: true, job: null, tags }
  const answer = await operations.invalidate({ tags, routes, delay, wait: false }, origin)
  return { success: true, job: 'job' in answer ? answer.job : null, tags }
}
