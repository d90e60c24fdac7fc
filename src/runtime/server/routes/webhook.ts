import { receive } from '../../cms/receive'
import type { Delivery } from '../../cms/types'
import { splitQuery } from '../../model/route'
import { JitError } from '../../utils/errors'
import { definePublicRoute } from '../api'
import { MAX_BODY_BYTES, readBytes } from '../body'
import { useSettings } from '../settings'
import { state, useOperations } from '../state'

export default definePublicRoute({ methods: ['POST'], type: 'webhook' }, async (event, trigger) => {
  const { options, webhooks, hooks, site, log } = useSettings()
  const name = splitQuery(event.path)[0].split('/').findLast(Boolean)!
  const { originalUrl = event.path, headers } = event.node.req
  const delivery = {
    path: originalUrl,
    headers: headers as Delivery['headers'],
    body: await readBytes(event, MAX_BODY_BYTES, 'Have the sender leave out large fields.'),
  }
  const result = await receive(
    webhooks.find(webhook => webhook.name === name)!,
    delivery,
    { trigger, hooks, site, log, learnsTags: options.autoTags, operations: await useOperations() },
  ).catch((error) => {
    if (error instanceof JitError && error.statusCode < 500) state.storage?.notebook.noteRefusal(name, error.statusCode, error.message)
    throw error
  })
  state.storage?.notebook.noteDelivery(name, result.tags)
  return result
})
