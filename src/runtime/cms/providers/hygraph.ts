import { isSameSecret } from '../../utils/secrets'
import { type GraphqlDialect, readGraphql } from '../graphql'
import { idOf } from '../sources'
import type { WebhookProvider } from '../types'
import { fieldsOf, hmac, isRecent } from '../verify'

const GRAPHQL: GraphqlDialect = {
  tagOf: ({ id }) => idOf(id),
  // In Hygraph, a field that returns a single entry accepts only unique fields in `where`, so any `where` makes it a lookup.
  lookedUp: ({ args }, value) => args.includes('where:') ? value : undefined,
  isPart: (_name, value) => Array.isArray((value?.raw ?? value?.json)?.children) || value?.__typename === 'RichText',
}

export const hygraph: WebhookProvider = {
  verify({ headers, body }, secret) {
    const { sign, env, t } = fieldsOf(headers['gcms-signature'])
    const signed = JSON.stringify({ Body: body.toString(), EnvironmentName: env, TimeStamp: Number(t) })
    return isSameSecret(sign, hmac(secret, [signed], 'base64')) && isRecent(Number(t))
  },
  read: ({ data }) => ({ entries: [{ type: data?.__typename, id: data?.id }] }),
  readSource: source => readGraphql('hygraph', source, GRAPHQL),
  delay: 30,
}
