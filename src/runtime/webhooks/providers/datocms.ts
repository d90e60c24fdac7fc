import type { WebhookPayload, WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

export const datocms: WebhookProvider = {
  verify: carriesSecret,
  read({ entity_type, entity, related_entities }) {
    if (entity_type === 'cda_cache_tags') return { tags: entity?.attributes?.tags }
    if (entity_type !== 'item') return {}
    const model = [related_entities].flat().find((related: WebhookPayload) => related?.type === 'item_type')
    return { entries: [{ type: model?.attributes?.api_key ?? model?.id ?? entity?.relationships?.item_type?.data?.id, id: entity?.id }] }
  },
}
