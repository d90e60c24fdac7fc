import { expect, it } from 'vitest'
import { isRedisUrl, parseSentinelUrl } from '../../src/runtime/store/redis/url'

it('reads every part of a Sentinel URL', () => {
  expect(parseSentinelUrl('rediss+sentinel://app:a%2Fb@c@one:5000,[::1],10.0.0.3/my%20site/3?sentinel_username=watch&sentinel_password=d+e%26=')).toEqual({
    sentinels: [{ host: 'one', port: 5000 }, { host: '::1', port: 26_379 }, { host: '10.0.0.3', port: 26_379 }],
    name: 'my site',
    db: 3,
    username: 'app',
    password: 'a/b@c',
    sentinelUsername: 'watch',
    sentinelPassword: 'd+e&=',
    enableTLSForSentinelMode: true,
    tls: {},
    sentinelTLS: {},
  })
  expect(parseSentinelUrl('redis+sentinel://one/site')).toEqual({ sentinels: [{ host: 'one', port: 26_379 }], name: 'site' })
})

it.each(['redis://localhost', 'rediss://:a%2Fb@host:6380/2?family=6', 'redis://host?password=a@b', 'redis://user:a@b@[::1]', 'redis+sentinel://:a@one/site/'])('takes %s', (url) => {
  expect(isRedisUrl(url)).toBe(true)
})

it.each([
  'localhost:6379',
  'redis://:a/b@host',
  'redis://:a@b/c@host',
  'redis://:a@b?c@host',
  'redis://:a@b#c@host',
  'redis://:100%@host',
  'redis://one:26379,two:26379/site',
  'redis-sentinel://one/site',
  'redis+sentinel://one',
  'redis+sentinel://one,/site',
  'redis+sentinel://one:70000/site',
  'redis+sentinel://password@one/site',
  'redis+sentinel://:100%@one/site',
  'redis+sentinel://one/site/first',
  'redis+sentinel://one/site?sentinelPassword=a',
])('refuses %s', url => expect(isRedisUrl(url)).toBe(false))
