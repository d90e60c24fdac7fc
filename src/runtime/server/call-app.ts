import { splitCookiesString } from 'h3'
import { useNitroApp } from 'nitropack/runtime'
import type { AppAnswer } from '../prerender/renderer'

/** As Nitro's `localFetch`, which would send each page through a web stream. */
export async function callApp(url: string, requestHeaders: Record<string, string>): Promise<AppAnswer> {
  const { status, body, headers: sent } = await useNitroApp().localCall({ url, headers: requestHeaders })
  const headers = new Headers()
  for (const [name, value] of Object.entries(sent)) {
    const lines = [value ?? []].flat().map(String)
    for (const line of name === 'set-cookie' ? splitCookiesString(lines) : lines) headers.append(name, line)
  }
  if (typeof body !== 'string') return { status, headers, body: Buffer.from(await new Response(body).arrayBuffer()) }
  if (!headers.has('content-type')) headers.set('content-type', 'text/plain;charset=UTF-8')
  return { status, headers, body: Buffer.from(body) }
}
