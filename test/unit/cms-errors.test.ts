import { GraphQLClient } from 'graphql-request'
import { describe, expect, it } from 'vitest'
import { noteMissingData } from '../../src/runtime/app/missing-data'
import { RenderScope } from '../../src/runtime/scope/scope'
import { readRequests } from '../../src/runtime/scope/read-requests'
import { tagsOfLostEntries } from '../../src/runtime/sources/response-tags'
import { meaningOf } from '../../src/runtime/sources/api-errors'
import { SourceAnalyser } from '../../src/runtime/sources/analyser'
import { WireHeaders } from '../../src/runtime/sources/wire-headers'
import { CLIENTS } from '../fixtures/headless/server/utils/clients'
import { startBackEnd } from '../support/back-end'
import { BY_ID, graphqlError, trpcError } from '../support/cms/errors'
import { STAND_INS } from '../support/cms/index'
import { startStandIn } from '../support/cms/stand-in'

/** As on a site that names no CMS. */
function examine({ method = 'GET', url, requestBody = '', status = 200, headers = {}, json, text = JSON.stringify(json) }) {
  return new SourceAnalyser({ readers: new Map(), learnsTags: false }).examine({
    method,
    status,
    url: new URL(url, 'http://cms.test').href,
    requestBody: Buffer.from(requestBody),
    headers: new WireHeaders(Object.entries(headers).flat()),
    body: Buffer.from(text),
  })
}

function outcomeOf(exchange) {
  const { failure, refusal, fieldErrors, tags } = examine(exchange)
  if (failure) return 'failure'
  if (refusal || fieldErrors?.length) return 'depends on the copy'
  return tagsOfLostEntries(tags).length ? 'missing' : 'served'
}

it.each(STAND_INS)('knows from what the client of %s is answered that its entry was withdrawn', async (name, _provider, standIn) => {
  const cms = await startStandIn(standIn)
  async function tagsAfterLoading(slug) {
    await CLIENTS[name](cms.url)(slug)
    return examine(cms.exchanges.at(-1)).tags
  }
  const stored = await tagsAfterLoading('first')
  expect(tagsOfLostEntries(stored)).toEqual([])
  cms.unpublish('first')
  const isLost = async slug => tagsOfLostEntries(await tagsAfterLoading(slug)).some(tag => stored.includes(tag))
  // Storyblok's client learns of the new version only from an answer that its CDN did not have.
  expect([await isLost('second'), await isLost('never'), await isLost('first')]).toEqual([false, false, true])
})

it('knows that one field of a GraphQL query has lost its entry, though another has never found any', () => {
  const tagsOf = (post, errors) => examine({ url: '/graphql', json: { data: { post, viewer: null, menu: 'Home' }, errors } }).tags
  const stored = tagsOf({ title: 'First' })
  const isLost = tags => tagsOfLostEntries(tags).some(tag => stored.includes(tag))
  expect([stored, tagsOf(null), tagsOf(null, [graphqlError('Failed', ['post'])])].map(isLost)).toEqual([false, true, false])
})

const fromDrupal = { 'x-generator': 'Drupal 11 (https://www.drupal.org)' }

it.each([
  ['missing', '/?rest_route=/wp/v2/pages/7', BY_ID.wordpress.withdrawn],
  ['missing', '/wp-json/wp/v2/posts/7', { ...BY_ID.wordpress.withdrawn, status: 403 }],
  ['missing', '/wp-json/wp/v2/comments?post=7', { status: 401, json: { code: 'rest_cannot_read_post' } }],
  ['missing', '/router/translate-path?path=/first', { status: 403, json: { message: 'Access denied for entity.' } }],
  ['missing', '/node/7?_format=json', { status: 403, headers: fromDrupal, json: { message: '' } }],
  ['missing', '/rest/v1/posts?id=eq.7', { status: 406, json: { code: 'PGRST116', details: 'The result contains 0 rows' } }],
  ['missing', '/posts/7', { status: 410, text: '' }],
  ['depends on the copy', '/wp-json/wp/v2/settings', BY_ID.wordpress.withdrawn],
  ['depends on the copy', '/jsonapi/node/article', BY_ID.drupal.withdrawn],
  ['depends on the copy', '/node/7', { status: 403, headers: fromDrupal, text: '127.0.0.1 has been banned' }],
  ['depends on the copy', '/items/posts', BY_ID.directus.withdrawn],
  ['depends on the copy', '/api/posts/7', { status: 403, json: { data: null, error: { status: 403, name: 'ForbiddenError' } } }],
  ['depends on the copy', '/api/posts/7', { status: 403, json: { errors: [{ message: 'You are not allowed to perform this action.' }] } }],
  ['served', '/posts/7', { status: 404, text: '404 page not found' }],
  ['served', '/form', { json: { data: { title: 'First' }, errors: [{ message: 'Not GraphQL' }] } }],
  ['failure', '/graphql', { status: 404, json: { errors: [{ message: 'Not Found' }] } }],
  ['missing', '/graphql', { json: { errors: [graphqlError('No such post', undefined, 'NOT_FOUND')] } }],
  ['failure', '/graphql', { json: { data: { posts: null }, errors: [graphqlError('Token expired', ['posts'], 'UNAUTHENTICATED')] } }],
  ['depends on the copy', '/graphql', { json: { data: { me: null }, errors: [graphqlError('Sign in', ['me'], 'UNAUTHENTICATED')] } }],
  ['failure', '/graphql', { json: { data: { posts: null, menu: 'Home' }, errors: [graphqlError('Throttled', ['posts'])] } }],
  ['failure', '/?id=persisted', { json: { data: { posts: null }, errors: [graphqlError('Failed', ['posts'])] } }],
  ['failure', '/graphql', { json: [{ data: { menu: 'Home' } }, { data: { posts: null }, errors: [{ message: 'Failed' }] }] }],
  ['served', '/graphql', { json: { data: { menu: 'Home' }, errors: [] } }],
  ['failure', '/trpc/a,b', { status: 207, json: [{ result: {} }, { error: { json: trpcError('b', 'TOO_MANY_REQUESTS', 429).error } }] }],
  ['depends on the copy', '/trpc/a,b', { status: 207, json: [{ result: {} }, trpcError('b', 'UNAUTHORIZED', 401)] }],
  ['served', '/trpc/log', { json: [{ result: { data: [trpcError('b', 'INTERNAL_SERVER_ERROR', 500)] } }] }],
])('gives "%s" for %s with %j', (expected, url, answer) => {
  expect(outcomeOf({ url, ...answer })).toBe(expected)
})

it.each([
  ['missing', { message: 'Post not found', extensions: { code: 'INTERNAL_SERVER_ERROR' } }],
  ['missing', { message: 'No post ID was found corresponding to the slug: time-out' }],
  ['missing', { message: 'Nicht gefunden', extensions: { name: 'NotFound', statusCode: 404 } }],
  ['outage', { message: 'getaddrinfo ENOTFOUND db', extensions: { code: 'ENOTFOUND' } }],
  ['unknown', { message: 'relation "posts" does not exist' }],
  ['unknown', { message: 'field \'posts\' not found in type: \'query_root\'' }],
  ['unknown', { message: 'PersistedQueryNotFound', extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } }],
  ['unknown', { message: { toString: 1 }, extensions: { code: { toString: 1 } } }],
  ['unknown', null],
])('takes for %s the error %j', (expected, error) => {
  expect(meaningOf(error)).toBe(expected)
})

it.each([['NOT_FOUND', true], ['FORBIDDEN', true], ['INTERNAL_SERVER_ERROR', false]])('reads %s in what graphql-request throws', async (code, isMissing) => {
  const { url } = await startBackEnd(() => ({ json: { data: { post: null }, errors: [graphqlError('No', ['post'], code)] } }))
  const scope = new RenderScope()
  await new GraphQLClient(url).request('{ post { title } }').catch(error => noteMissingData(scope, 'post', error))
  expect(scope.missingKeys.has('post')).toBe(isMissing)
})

describe('the first failure of a render', () => {
  const ownCall = (url, statusCode) => ({ method: 'GET', node: { req: { originalUrl: url }, res: { statusCode, getHeader() {} } } })
  async function firstFailureOf(events, sources = []) {
    const scope = new RenderScope()
    scope.events.push(...events)
    for (const source of sources) scope.sources.add(source)
    await readRequests(scope, 0)
    return [...scope.failures.values()][0]
  }

  it('is a sure outage if any is', async () => {
    expect((await firstFailureOf([ownCall('/api/post', 500)])).isOutage).toBe(false)
    expect(await firstFailureOf([ownCall('/api/post', 500), ownCall('/api/menu', 429)])).toMatchObject({ isOutage: true, code: 'rate-limit' })
  })

  it('is the source that a failed route stopped waiting for', async () => {
    const open = { method: 'GET', url: 'http://cms.test/posts/7' }
    expect((await firstFailureOf([ownCall('/api/post', 500)], [open])).error).toBe('Its request GET http://cms.test/posts/7 got no answer.')
    expect(await firstFailureOf([ownCall('/api/post', 200)], [open])).toBeUndefined()
  })
})
