/** Names and values in turn, as both transports keep them. */
export type RawHeaders = readonly unknown[]

const toText = (part: unknown): string => Buffer.isBuffer(part) ? part.toString('latin1') : String(part)

/** Headers as they went over the wire. `Headers` checks each one, which is slow, and few providers look at any. */
export class WireHeaders {
  private readonly values = new Map<string, string>()
  private web?: Headers

  constructor(raw: RawHeaders = []) {
    for (let index = 0; index < raw.length; index += 2) {
      const [name, given] = [toText(raw[index]).toLowerCase(), raw[index + 1]]
      const value = Array.isArray(given) ? given.map(toText).join(', ') : toText(given)
      const earlier = this.values.get(name)
      this.values.set(name, earlier === undefined ? value : `${earlier}, ${value}`)
    }
  }

  /** `name` is in lower case. */
  get(name: string): string | undefined {
    return this.values.get(name)
  }

  toWeb(): Headers {
    if (this.web) return this.web
    this.web = new Headers()
    for (const [name, value] of this.values) {
      try {
        this.web.set(name, value)
      }
      catch {
        // `Headers` refuses some that a client accepts, such as HTTP/2's `:status`.
      }
    }
    return this.web
  }
}
