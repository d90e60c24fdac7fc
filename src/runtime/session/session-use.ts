/** What `useSession()` tells the server of a stored render, through `event.context.jitSessionUse`. */
export interface SessionUse {
  isUsed: boolean
  /** Keeps the render from visitors who have the session cookie. */
  countAsRead: () => void
}
