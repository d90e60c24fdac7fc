/** Converts a `Retry-After` header (seconds or a date) to milliseconds from now. Returns 0 if it is missing, invalid or in the past. */
export function parseRetryAfter(header = ''): number {
  const ms = /^\s*\d+(?:\.\d+)?\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()
  return ms > 0 ? ms : 0
}
