import { type Content, NONCE_PLACEHOLDER } from '../model/page'

/** Returns the nonce as it appears inside a script, where Nuxt writes each slash as a Unicode escape. */
const escaped = (nonce: string): string => nonce.replaceAll('/', '\\u002F')

/**
 * Returns the body with each escaped CSP nonce (`\u002F` for `/`) spelled plainly, so that one new nonce can later replace every
 * occurrence. Inside a script, both spellings mean the same.
 */
function withPlainNonce(given: Uint8Array, nonce: string): Buffer {
  const body = Buffer.from(given)
  if (!nonce.includes('/') || !body.includes(escaped(nonce))) return body
  return Buffer.from(body.toString('latin1').replaceAll(escaped(nonce), nonce), 'latin1')
}

/**
 * Removes a render's CSP nonce from the content, and records where it was, so that each response can get a new one. The places in the body
 * are kept as offsets and not as a placeholder, which text in the page could imitate.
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
    // A payload that contains the nonce is dropped, because the page that loads it has a different nonce.
    payload: content.payload?.includes(escaped(nonce)) ? undefined : content.payload,
  }
}
