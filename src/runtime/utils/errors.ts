/** A refusal that names its cause (`message`) and what to change (`fix`). */
export class JitError extends Error {
  /** Makes h3 send its status and message, where it would hide any other error behind a 500. */
  static readonly __h3_error__ = true
  override name = 'JitError'
  readonly fix: string
  readonly statusCode: number

  constructor(message: string, fix: string, statusCode = 400, options?: ErrorOptions) {
    super(message, options)
    this.fix = fix
    this.statusCode = statusCode
  }
}

/** An error as one line, with its fix or its underlying cause. */
export function describeError(error: unknown): string {
  if (error instanceof JitError) return `${error.message} ${error.fix}`
  if (!(error instanceof Error)) return String(error)
  const cause = error.cause instanceof Error ? error.cause.message : ''
  return error.message.includes(cause) ? error.message : `${error.message} (${cause})`
}

/** For errors that stop a build or a start, where nothing else names the module. */
export function asFatal(error: unknown): Error {
  return new Error(`[nuxt-jit] ${describeError(error)}`, { cause: error })
}

export function errorCode(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? ''
}

/** Someone else's text must not move the cursor or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Takes the query and the login, where keys travel, out of each URL in the text. */
export function withoutKeys(text: string): string {
  return text.replace(/\/\/[^/\s]*@/g, '//').replace(/\?[^\s"]+/g, '')
}

const QUOTED_LENGTH = 200

/** The start of a value's JSON, whatever its size or depth. */
function startOfJson(value: unknown): string {
  let values = 0
  const shorten = (_: string, item: unknown): unknown => {
    if (++values > QUOTED_LENGTH + 1) return
    return typeof item === 'string' || Array.isArray(item) ? item.slice(0, QUOTED_LENGTH + 1) : item
  }
  try {
    return JSON.stringify(value, shorten) ?? String(value)
  }
  catch {
    // Server code may hand in a circle or a BigInt.
    return Object.prototype.toString.call(value)
  }
}

/** Someone else's text, cut short and in quotes. */
export function quote(value: unknown): string {
  const text = startOfJson(value)
  return printable(text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}…` : text)
}
