import { issuePass } from '../../draft/passes'
import { parseSeconds } from '../../model/input'
import { parseRoute } from '../../model/route'
import { defineApiRoute } from '../api'
import { readFields } from '../body'
import { useSettings } from '../settings'
import { useToken } from '../state'

const DEFAULT_TTL = 3600
const MAX_TTL = 30 * 86_400

/** Creates a signed link that turns on draft mode for `ttl` seconds. */
export default defineApiRoute('POST', async (event) => {
  const { site, options } = useSettings()
  const fields = await readFields(event, [], '{"route":"/about","ttl":3600}')
  const route = parseRoute(fields.route ?? '/', site)
  const { pass, until } = issuePass(parseSeconds('ttl', fields.ttl, MAX_TTL) || DEFAULT_TTL, await useToken())
  return {
    success: true,
    url: `${site.origin}${site.base}${options.apiBase}/_draft?${new URLSearchParams({ pass, route })}`,
    expiresAt: new Date(until).toISOString(),
  }
})
