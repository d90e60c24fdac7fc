/** A request that a render is about to send. */
export interface OutgoingRequest {
  /** In upper case. */
  method: string
  /** A URL, or for a call of the app's own route its path with the base. */
  url: string
  header: (name: string) => string | null | undefined
  /** Absent if it has none, or if it is not text that is at hand. */
  body?: string
}
