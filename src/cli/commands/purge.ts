import { command } from '../command'

export const purge = command({
  name: 'purge',
  description: 'Purge the whole site at the CDN',
  async run(client) {
    const answer = await client.call<{ success: boolean, purgeError?: string }>('POST', '/purge')
    return { answer, lines: [answer.purgeError ?? 'The CDN was purged.'] }
  },
})
