import type { H3Event } from 'h3'
import { currentScope } from '../../scope/scope'
import { RequestSession } from '../../session/request-session'
import { parseOwner, ServerSession } from '../../session/server-session'
import { type SessionRequest, sessionRequests } from '../../session/session-context'
import type { SessionInfo } from '../../session/types'
import { JitError } from '../../utils/errors'
import { useSessions } from '../sessions'

const isCached = (request: SessionRequest | undefined): boolean => !!request && (!!request.event.context.cache || isCached(request.caller))

/**
 * Returns the visitor's server-side session. No session is created, and no cookie is sent, until the first write. A page that uses the
 * session while it renders is not stored.
 */
export function useServerSession(event: H3Event): ServerSession {
  const request: SessionRequest | undefined = event.context.jitCall
  let emptySession: RequestSession | undefined
  const { store } = useSessions()
  return new ServerSession((access) => {
    const scope = currentScope()
    if (scope) {
      scope.liveReason = 'It used the server session. Read the session with useSession() in the app, or give the route "isr: false".'
    }
    else if (request && !isCached(request)) return request.context.use(access)
    // This response will be stored or cached, and so go to other visitors too. Give it an empty, read-only session. A stored render that
    // gets here is discarded afterwards, and the page is rendered live with the visitor's real session.
    if (access === 'write') {
      throw new JitError('A response that is stored or cached cannot change a session.', 'Write to the session in a live route.', 409)
    }
    return emptySession ??= new RequestSession(store, event, undefined, 0)
  }, store.options)
}

/** Lists a user's sessions, oldest first. These are the sessions on which `setOwner(userId)` was called. */
export async function listSessions(userId: string | number): Promise<SessionInfo[]> {
  return useSessions().store.list(parseOwner(userId))
}

/** Signs a user out by destroying all their sessions, except the one whose id is `except`. Returns the number of destroyed sessions. */
export async function destroySessions(userId: string | number, { except }: { except?: string } = {}): Promise<number> {
  const ended = await useSessions().store.endAll(parseOwner(userId), except)
  const own = sessionRequests.getStore()?.context.openSession
  if (own?.key && ended.includes(own.key)) own.forget()
  return ended.length
}
