import { expect, it } from 'vitest'
import { relationOf } from '../../src/build/route-overlap'

it.each([
  ['/**', '/api/routes', 'overlap'],
  ['/api/**:path', '/api/jobs/:id', 'overlap'],
  ['/api/jobs/**', '/api/jobs/:id', 'overlap'],
  ['/api/:name', '/api/routes', 'overlap'],
  ['/:version/routes', '/api/routes', 'overlap'],
  ['/api/:collection/:id', '/api/jobs/:id', 'overlap'],
  ['/api/:name/:page?', '/api/routes', 'overlap'],
  ['/api/jobs/latest', '/api/jobs/:id', 'overlap'],
  ['/api/:name', '/api/jobs/:id', 'near'],
  ['/api/:collection/:id', '/api/health', 'near'],
  ['/api/:collection/count', '/api/_jit/status', 'near'],
  ['/api/jobs/:job/logs', '/api/jobs/:id', 'near'],
  ['/api/products/**', '/api/jobs/:id', 'apart'],
  ['/api/routes/:id', '/api/routes', 'apart'],
  ['/api/jobs', '/api/jobs/:id', 'apart'],
])('the app\'s %s and our %s: %s', (theirs, ours, relation) => {
  expect(relationOf(theirs, ours)).toBe(relation)
})
