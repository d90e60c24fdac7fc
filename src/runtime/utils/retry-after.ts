/** `Retry-After` holds seconds or a date. Answers in milliseconds from now. */
export function parseRetryAfter(header = ''): number {
  const ms = /^\s*\d+(?:\.\d+)?\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()
  return ms > 0 ? ms : 0
}
