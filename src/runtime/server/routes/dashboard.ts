import { getRouterParam, setResponseHeaders } from 'h3'
import { dashboardFiles } from '#nuxt-jit/dashboard'
import { JitError, quote } from '../../utils/errors'
import { definePublicRoute } from '../api'
import { useSettings } from '../settings'

const TYPES: Record<string, string> = { html: 'text/html', css: 'text/css', js: 'text/javascript' }
const POLICY = `default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'`

/** Serves the dashboard's static files. They need no token because they contain no site data: the dashboard loads that through the API. */
export default definePublicRoute({ methods: ['GET'], isRoutine: true }, async (event) => {
  const { site, options } = useSettings()
  const name = getRouterParam(event, 'file') ?? 'index.html'
  if (!Object.hasOwn(dashboardFiles, name)) throw new JitError(`The dashboard has no file ${quote(name)}.`, 'Reload the dashboard.', 404)
  setResponseHeaders(event, {
    'content-type': `${TYPES[name.split('.').at(-1)!]}; charset=utf-8`,
    'content-security-policy': POLICY,
    'x-content-type-options': 'nosniff',
    'x-robots-tag': 'noindex',
  })
  return Buffer.from(dashboardFiles[name]!, 'base64').toString().replaceAll('%FILES%', `${site.base}${options.apiBase}/_jit/files`)
})
