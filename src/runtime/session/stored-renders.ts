import type { H3Event } from 'h3'
import { host } from '../host/index'
import type { Handle } from '../patches/nitro-types'
import { beforeHead } from '../patches/response'
import type { Reads } from '../reads/reads'
import type { SessionUse } from './session-use'

const uses = new WeakMap<Reads, SessionUse>()

/**
 * A stored render has an empty `useSession()`, which a page fills after hydration. A redirect or
 * an error may be for want of a user and gets no such chance, so there it counts as a read of the cookie.
 */
export async function watchSessionUse(event: H3Event, handle: Handle, reads: Reads, cookieName: string): Promise<unknown> {
  // Nuxt renders an error page in a request of its own.
  if (uses.has(reads)) {
    event.context.jitSessionUse = uses.get(reads)
    return handle(event)
  }
  const use: SessionUse = { isUsed: false, countAsRead: () => void reads.cookies.add(cookieName) }
  uses.set(reads, event.context.jitSessionUse = use)

  const res = host.rawResponseOf(event)
  function checkStatus(status = res.statusCode): void {
    if (use.isUsed && status !== 200) use.countAsRead()
  }
  // Nitro 3 sets the status after the handler has ended, and Nitro 2 writes no head for an internal request.
  beforeHead(res, () => checkStatus())
  try {
    const result = await handle(event)
    checkStatus()
    return result
  }
  catch (error) {
    checkStatus(500)
    throw error
  }
}
