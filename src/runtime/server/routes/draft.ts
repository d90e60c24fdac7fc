import { getQuery, sendRedirect, setCookie, setResponseHeader } from 'h3'
import { DRAFT_COOKIE, secondsLeft } from '../../draft/passes'
import { parseRoute, splitQuery, toUrl } from '../../model/route'
import { JitError } from '../../utils/errors'
import { definePublicRoute } from '../api'
import { useSettings } from '../settings'
import { useToken } from '../state'

/** Enters draft mode by copying a preview link's signed `pass` parameter into a cookie. At `/exit`, clears that cookie to leave it. */
export default definePublicRoute({ methods: ['GET'] }, async (event) => {
  const { site } = useSettings()
  const { pass = '', route = '/' } = getQuery(event)
  const isExit = /\/exit\/?$/.test(splitQuery(event.path)[0])
  const maxAge = isExit ? 0 : Math.ceil(secondsLeft(String(pass), await useToken()))
  if (!isExit && !maxAge) throw new JitError('This preview link has expired or is not valid.', 'Ask for a new one.', 401)

  const target = toUrl(parseRoute(route, site), site)
  // A CMS shows the preview in an iframe on its own site. Browsers send a cookie there only with these attributes, which need HTTPS.
  const cookieScope = site.origin.startsWith('https:')
    ? ({ secure: true, sameSite: 'none', partitioned: true } as const)
    : ({ sameSite: 'lax' } as const)
  setCookie(event, DRAFT_COOKIE, isExit ? '' : String(pass), { httpOnly: true, path: site.base || '/', maxAge, ...cookieScope })
  setResponseHeader(event, 'referrer-policy', 'no-referrer')
  return sendRedirect(event, target, 303)
})
