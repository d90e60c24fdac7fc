import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { visitorOf } from '../support/sessions'
import { startSite } from '../support/site'

const { app, cms } = await startSite({ options: { SESSION_CLIENT_WRITE: 'theme' } })

it('needs the token', async () => {
  for (const path of ['/metrics', '/_jit/status', '/_jit/page?route=/']) expect((await app.get(`/api${path}`)).status).toBe(401)
})

it('counts in Prometheus text, without naming a route', async () => {
  for (const route of ['/counted', '/counted', '/counted', '/live/a']) await app.get(route)
  cms.set('/broken', { status: 500 })
  await app.generate(['/broken'])
  await visitorOf(app).get('/api/_session', { method: 'PATCH', body: '{"theme":"dark"}' })
  const hold = cms.hold('/queued')
  await app.generate(['/queued'], { wait: false })
  const { text, headers } = await app.get('/api/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })
  hold.release()

  const lines = text.trimEnd().split('\n').filter(line => !/^# (?:HELP|TYPE) nuxt_jit_\w+ \S/.test(line))
  const values = Object.fromEntries(lines.map(line => /^nuxt_jit_(\w+(?:\{\w+="[\w.+]+"\})?) ([\d.]+)$/.exec(line).slice(1)).map(([name, value]) => [name, Number(value)]))
  expect(values).toMatchObject({
    'responses_total{cache="hit"}': 2,
    'responses_total{cache="miss"}': 1,
    'responses_total{cache="bypass"}': 1,
    'renders_total{result="ok"}': 1,
    'renders_total{result="failed"}': 1,
    'render_seconds_bucket{le="+Inf"}': 2,
    'render_seconds_count': 2,
    'session_operations_total{result="written"}': 1,
    'purge_calls_total{result="sent"}': 0,
    'queue_depth': 1,
    'pages': 2,
  })
  expect([values.memory_bytes > 1000, headers['content-type'], text]).toEqual([true, expect.stringContaining('text/plain'), expect.not.stringContaining('counted')])
})
