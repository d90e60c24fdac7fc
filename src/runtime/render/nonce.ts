import { type Content, NONCE_PLACEHOLDER } from '../model/page'

/** Nuxt writes each slash in a script as an escape. */
const escaped = (nonce: string): string => nonce.replaceAll('/', '\\u002F')

/** A copy of the body with one spelling of the nonce, so that one value fits all its places. To a script both spellings are the same. */
function withPlainNonce(given: Uint8Array, nonce: string): Buffer {
  const body = Buffer.from(given)
  if (!nonce.includes('/') || !body.includes(escaped(nonce))) return body
  return Buffer.from(body.toString('latin1').replaceAll(escaped(nonce), nonce), 'latin1')
}

/**
 * Takes a render's CSP nonce out, and notes where it stood. Places are kept as offsets, so no text in
 * the page can pass for one.
 */
export function withoutNonce(content: Content, nonce: string): Content {
  const body = withPlainNonce(content.body, nonce)
  const offsets: number[] = []
  for (let at = body.indexOf(nonce); at >= 0; at = body.indexOf(nonce, at + nonce.length)) {
    offsets.push(at)
    body.fill('0', at, at + nonce.length)
  }
  const headers = Object.entries(content.headers)
  if (!offsets.length && !headers.some(([, value]) => value.includes(nonce))) return content
  return {
    ...content,
    body,
    nonce: { length: nonce.length, offsets },
    headers: Object.fromEntries(headers.map(([name, value]) => [name, value.replaceAll(nonce, NONCE_PLACEHOLDER)])),
    // Data that holds the nonce is of no use to another page.
    payload: content.payload?.includes(escaped(nonce)) ? undefined : content.payload,
  }
}
