/** A request that a render is about to send. */
export interface OutgoingRequest {
  /** The HTTP method, in upper case. */
  method: string
  /** The full URL. For a call to one of the app's own routes, it is the path, including the app's base. */
  url: string
  header: (name: string) => string | null | undefined
  /** The body as text. `undefined` if there is none, or if it is not readily available as text, as with a stream. */
  body?: string
}
