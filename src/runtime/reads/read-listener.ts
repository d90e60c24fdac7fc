/** Receives a report of each thing that the app reads of one request. `RequestWatch` implements it. */
export interface ReadListener {
  noteCookie(name: string): void
  noteHeader(name: string): void
  /**
   * Reports that the app copied these headers, or all headers if `names` is absent. Returns the name of a marker header, which the caller
   * adds to the copied headers so that they can be recognised in a later request.
   */
  noteHeaderCopy(names?: string[]): string
  /** Reports that the app sent these headers, or all headers if `names` is absent, to another host. */
  noteSent(names?: string[]): void
  /** Filters `names` down to the headers that come from the visitor. As argument and as result, `undefined` means all headers. */
  narrow(names?: string[]): string[] | undefined
}
