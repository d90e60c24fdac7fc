import { splitQuery } from '../../model/route'
import type { SourceExchange, SourceReading } from '../../sources/types'
import { isSameSecret } from '../../utils/secrets'
import { readGraphql } from '../graphql'
import { distinct, idOf, isObject, type JsonObject, listOf, objectsIn, requestWithout } from '../sources'
import type { WebhookProvider } from '../types'
import { hmac } from '../verify'

const isDeliveryApi = (url: URL): boolean => /\/v[12]\/cdn\//.test(url.pathname) && url.searchParams.has('token')

/** A reference holds a uuid, which no event names. While its story is unpublished, nothing gives the id. */
function resolvedAll(stories: JsonObject[], { searchParams }: URL): boolean {
  const found = new Set(stories.map(({ uuid }) => uuid))
  const relations = searchParams.get('resolve_relations')?.split(',').map(path => path.trim().split('.')) ?? []
  const resolvesLinks = searchParams.has('resolve_links')
  return objectsIn(stories.map(({ content }) => content)).every((block) => {
    const uuids = relations.flatMap(([component, field = '']) => block.component === component ? block[field] : [])
    if (resolvesLinks && block.linktype === 'story') uuids.push(block.id ?? block.uuid)
    return uuids.every(uuid => !uuid || found.has(uuid))
  })
}

function readDelivery(source: SourceExchange): SourceReading {
  const { url, status, headers, json } = source
  const request = requestWithout(source, 'cv')
  // Both only tell the newest `cv`.
  if ((status >= 301 && status <= 302) || url.pathname.endsWith('/cdn/spaces/me')) {
    return { tags: [], isClosed: true, request: `version ${request}`, answer: 'version' }
  }
  const stories = [json?.story, json?.stories, json?.rels, json?.links].flat().filter(isObject)
  return {
    tags: distinct(stories.map(({ id }) => idOf(id))),
    isClosed: !!idOf(json?.story?.id) && !listOf(json.story.alternates).length && resolvedAll(stories, url),
    request,
    answer: [isObject(json) ? { ...json, cv: undefined } : json, headers.get('total')],
  }
}

export const storyblok: WebhookProvider = {
  // A free space cannot sign, nor add a header.
  verify: ({ path, headers, body }, secret) =>
    isSameSecret(headers['webhook-signature'], hmac(secret, [body], 'hex', 'sha1'))
    || isSameSecret(new URLSearchParams(splitQuery(path)[1]).get('secret'), secret),
  read: ({ action, story_id, user_id }) => ({
    entries: [{ id: story_id }],
    // A moved folder takes its stories along. Releases, datasources and assets name no story; a new asset is on no page yet.
    everything: story_id ? action === 'moved' : !user_id && action !== 'created',
  }),
  readSource: source => isDeliveryApi(source.url) ? readDelivery(source) : readGraphql('storyblok', source),
  // The client repeats the first `cv` that it saw, for which the CDN keeps old content. Without one it redirects to the newest.
  prepareRequest({ url }) {
    if (isDeliveryApi(url) && url.searchParams.has('cv')) url.searchParams.delete('cv')
  },
}
