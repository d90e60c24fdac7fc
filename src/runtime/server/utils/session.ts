import type { H3Event } from 'h3'
import { currentScope } from '../../scope/scope'
import { RequestSession } from '../../session/request-session'
import { parseOwner, ServerSession } from '../../session/server-session'
import { type SessionRequest, sessionRequests } from '../../session/session-context'
import type { SessionInfo } from '../../session/types'
import { JitError } from '../../utils/errors'
import { useSessions } from '../sessions'

const isCached = (call: SessionRequest | undefined): boolean => !!call && (!!call.event.context.cache || isCached(call.caller))

/** The visitor's session. None exists, and no cookie is sent, before the first write. */
export function useServerSession(event: H3Event): ServerSession {
  const call: SessionRequest | undefined = event.context.jitCall
  let nobodys: RequestSession | undefined
  const { store } = useSessions()
  return new ServerSession((access) => {
    const scope = currentScope()
    if (scope) {
      scope.liveReason = 'It used the server session. Read the session with useSession() in the app, or give the route "isr: false".'
    }
    else if (call && !isCached(call)) return call.exchange.use(access)
    // A render that others will see has an empty session. Ours goes on to be repeated live.
    if (access === 'write') {
      throw new JitError('A response that is stored or cached cannot change a session.', 'Write to the session in a live route.', 409)
    }
    return nobodys ??= new RequestSession(store, event, undefined, 0)
  }, store.options)
}

/** The sessions for which `setOwner(userId)` was called, oldest first. */
export async function listSessions(userId: string | number): Promise<SessionInfo[]> {
  return useSessions().store.list(parseOwner(userId))
}

/** Signs a user out everywhere, but for the session whose id is `except`. Answers with the number ended. */
export async function destroySessions(userId: string | number, { except }: { except?: string } = {}): Promise<number> {
  const ended = await useSessions().store.endAll(parseOwner(userId), except)
  const own = sessionRequests.getStore()?.exchange.openSession
  if (own?.key && ended.includes(own.key)) own.forget()
  return ended.length
}
