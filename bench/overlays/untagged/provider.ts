import type { WebhookProvider } from 'nuxt-jit'

/** The shop's CMS. A product is a lookup; the menu and the categories are lists. */
export default {
  verify: ({ headers }, secret) => headers.authorization === `Bearer ${secret}`,
  read: ({ id }) => ({ entries: [{ type: 'product', id }] }),
  readSource({ url, json }) {
    const isProduct = url.pathname.startsWith('/products/') && json.id !== undefined
    const shown: { id: number }[] = isProduct ? [json, ...json.related] : json.products ?? []
    return { tags: shown.map(({ id }) => `product:${id}`), isClosed: isProduct }
  },
} satisfies WebhookProvider
