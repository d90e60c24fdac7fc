/** Is told what the app reads of one request. `RequestWatch` implements it. */
export interface ReadListener {
  noteCookie(name: string): void
  noteHeader(name: string): void
  /** The app has copied these headers, or all if none are named. Returns the name of the header that marks the copy. */
  noteCopy(names?: string[]): string
  /** The app has sent these headers, or all if none are named, to another host. */
  noteSent(names?: string[]): void
  /** Keeps the names of the headers that come from the visitor. `undefined` stands for all headers. */
  narrow(names?: string[]): string[] | undefined
}
