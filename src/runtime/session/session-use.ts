/** Lets `useSession()` in the Vue app report its use to the server during a stored render. It is in `event.context.jitSessionUse`. */
export interface SessionUse {
  isUsed: boolean
  /** Records a read of the session cookie, so that visitors who have the cookie get a live render instead of the stored page. */
  countAsRead: () => void
}
