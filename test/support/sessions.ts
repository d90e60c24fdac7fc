import { parse, stringify } from 'devalue'
import { startApp } from './app'
import { buildFixture } from './build'
import { startCms } from './site'

export async function startSessions(options, rest) {
  return startApp((await buildFixture('sessions')).output, { options, ...rest })
}

/** A browser's cookie jar, for the fixture's `/api/run`. */
export function visitorOf(app, cookie) {
  const visitor = {
    cookie,
    async get(path, { headers, ...options } = {}) {
      const response = await app.get(path, { ...options, headers: { ...visitor.cookie && { cookie: visitor.cookie }, ...headers } })
      const [line] = response.headers['set-cookie'] ?? []
      if (line) visitor.cookie = line.includes('Max-Age=0') ? undefined : line.split(';')[0]
      return response
    },
    send: (...steps) => visitor.get('/api/run', { method: 'POST', body: stringify(steps) }),
    async run(...steps) {
      const { status, text } = await visitor.send(...steps)
      if (status !== 200) throw new Error(`${status} ${text}`)
      return parse(text)
    },
  }
  return visitor
}

/** A step at which a request waits until the test releases it. */
export async function pause() {
  const cms = await startCms()
  return { step: ['wait', `${cms.url}/?path=/`], ...cms.hold('/') }
}
