import { command } from '../command'
import { collectRoutes } from '../route-list'

export const previewLink = command({
  name: 'preview-link',
  description: 'Make a link that shows an editor drafts',
  positionals: ['route', 'Where the link leads (default: /)'],
  flags: { ttl: { type: 'string', description: 'Seconds until it expires (default: 3600)' } },
  async run(client, { ttl }, given) {
    const [route] = await collectRoutes(given, [], client)
    // A `ttl` that is not a number is sent unchanged, so that the server's error message can quote it.
    const answer = await client.call<{ success: true, url: string }>('POST', '/preview-link', { route, ttl: Number(ttl) || ttl })
    return { answer, lines: [answer.url] }
  },
})
