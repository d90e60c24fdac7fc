import { createHmac } from 'node:crypto'
import { signRequest } from '@contentful/node-apps-toolkit'
import { generateWebhookSignature } from '@hygraph/utils'
import { encodeSignatureHeader } from '@sanity/webhook'
import { getHmac } from '@shopify/shopify-api/test-helpers'
import { Webhook } from 'standardwebhooks'
import { vi } from 'vitest'
import { startSite } from './site'

/** Fits every sender: Contentful wants 64 characters, and Standard Webhooks base64. */
export const SECRET = 'AbCd0123'.repeat(8)

function atTime(now, sign) {
  const clock = vi.spyOn(Date, 'now').mockReturnValue(now)
  try {
    return sign()
  }
  finally {
    clock.mockRestore()
  }
}

/** The headers that each sender adds, by its own package where it has one. */
export const SIGNERS = {
  standard: ({ body, secret, time }) => ({ 'webhook-id': 'm1', 'webhook-timestamp': String(Math.floor(time / 1000)), 'webhook-signature': `v1,b2xk ${new Webhook(secret).sign('m1', new Date(time), body)}` }),
  contentful: ({ body, secret, time, path, headers }) => signRequest(secret, { method: 'POST', path, headers, body }, time),
  sanity: async ({ body, secret, time }) => ({ 'sanity-webhook-signature': await encodeSignatureHeader(body, time, secret) }),
  hygraph: ({ body, secret, time }) => ({ 'gcms-signature': atTime(time, () => generateWebhookSignature({ rawPayload: body, secret, environmentName: 'master' })) }),
  shopify: ({ body, secret }) => ({ 'x-shopify-hmac-sha256': getHmac(body, secret) }),
  storyblok: ({ body, secret }) => ({ 'webhook-signature': createHmac('sha1', secret).update(body).digest('hex') }),
  ghost: ({ body, secret, time }) => ({ 'x-ghost-signature': `sha256=${createHmac('sha256', secret).update(body + time).digest('hex')}, t=${time}` }),
  strapi: ({ secret }) => ({ authorization: `Bearer ${secret}` }),
  directus: ({ secret }) => ({ 'x-webhook-secret': secret }),
  datocms: ({ secret }) => ({ authorization: `Basic ${btoa(`dato:${secret}`)}` }),
  prismic: () => ({}),
  wordpress: ({ secret }) => ({ 'x-webhook-secret': secret }),
  drupal: ({ secret }) => ({ 'x-webhook-secret': secret }),
  payload: ({ secret }) => ({ 'x-webhook-secret': secret }),
  own: ({ secret }) => ({ 'x-own-key': secret }),
}

const webhooks = {
  ...Object.fromEntries(Object.keys(SIGNERS).map(provider => [provider, { provider }])),
  own: { provider: './providers/webhook.ts' },
  unset: { provider: 'strapi' },
}

/** The site with a webhook for each sender, and a CDN provider of its own. Secrets are set at start-up. */
export function startHookedSite({ options, ...rest } = {}) {
  const secrets = Object.fromEntries(Object.keys(SIGNERS).map(name => [`WEBHOOKS_${name.toUpperCase()}_SECRET`, SECRET]))
  const config = { jitPrerender: { webhooks, cdn: { provider: './providers/cdn.ts', url: ['http://127.0.0.1:1'] } } }
  return startSite({ config, options: { ...secrets, ...options }, ...rest })
}

export async function deliver(client, name, payload, { secret = SECRET, time = Date.now(), headers = {}, query = '', tamper = body => body } = {}) {
  const path = `/api/webhooks/${name}${query}`
  // Spaced, so that a receiver that serialises the JSON again gets another signature.
  const body = typeof payload === 'string' ? payload : JSON.stringify({ ...payload, note: 'naïve ☃', ...name === 'prismic' && { secret } }, null, 1)
  const signed = await SIGNERS[name]({ body, secret, time, path, headers })
  const response = await client.get(path, { method: 'POST', body: tamper(body), headers: { ...headers, ...signed } })
  return { status: response.status, ...JSON.parse(response.text) }
}
