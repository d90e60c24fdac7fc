import { once } from 'node:events'
import { createServer } from 'node:http'
import { sqliteAdapter } from '@payloadcms/db-sqlite'
import { buildConfig, getPayload, handleEndpoints } from 'payload'

/** Serves Payload's REST API on loopback, for reading. Edits go through `payload`. */
export async function startPayload(hooks) {
  const config = await buildConfig({
    secret: 'only-for-this-check',
    telemetry: false,
    logger: { options: { level: 'error' } },
    typescript: { autoGenerate: false },
    db: sqliteAdapter({ client: { url: `file:${new URL('payload.db', import.meta.url).pathname}` } }),
    collections: [{
      slug: 'authors',
      hooks,
      access: { read: () => true },
      fields: [{ name: 'name', type: 'text' }],
    }, {
      slug: 'posts',
      hooks,
      versions: { drafts: true },
      access: { read: () => ({ _status: { equals: 'published' } }) },
      fields: [
        { name: 'slug', type: 'text', unique: true },
        { name: 'body', type: 'text' },
        { name: 'author', type: 'relationship', relationTo: 'authors' },
      ],
    }],
  })
  const payload = await getPayload({ config })
  const server = createServer(async (req, res) => {
    const response = await handleEndpoints({ config, request: new Request(url + req.url, { headers: req.headers }) })
    res.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.text())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  return { payload, url }
}
