import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { decodeText } from '../runtime/model/input.js'
import { errorCode, JitError, quote } from '../runtime/utils/errors.js'
import { readLine } from '../runtime/utils/text.js'
import type { Client } from './client'

const FULL_URL = /^https?:\/\/([^/?#]*)([/?#].*)?$/i

async function readText(file: string): Promise<string> {
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error) => {
    throw new JitError(`${quote(file)} cannot be read: ${errorCode(error)}.`, 'Give a text file with one route or URL a line.')
  })
  try {
    return decodeText(bytes)
  }
  catch {
    throw new JitError(`${quote(file)} is neither UTF-8 nor UTF-16.`, 'Save it as UTF-8.')
  }
}

/**
 * Returns the distinct routes from the command's arguments and from the given files. A full URL is reduced to its path, so that a list from
 * production also works on staging. The exception is a site with several origins, where a URL on one of them is kept whole.
 */
export async function collectRoutes(given: string[], files: string[] = [], client: Client): Promise<string[]> {
  const entries = given.map(text => ({ text, place: 'The argument' }))
  for (const file of files) {
    for (const [index, line] of (await readText(file)).split(/\r\n?|\n/).entries()) {
      const text = readLine(line)
      if (text) entries.push({ text, place: `Line ${index + 1} of ${quote(file)},` })
    }
  }

  const base = new URL(client.url).pathname.replace(/\/$/, '')
  const origins = entries.some(({ text }) => FULL_URL.test(text)) ? await client.origins() : []
  let firstHost: string | undefined

  function toRoute({ text, place }: { text: string, place: string }): string {
    const [, host, path = '/'] = FULL_URL.exec(text) ?? []
    if (host === undefined) {
      if (text.startsWith('/')) return text
      throw new JitError(`${place} ${quote(text)} is neither a path nor a URL.`, 'Start it with "/" or "https://".')
    }
    if (URL.canParse(text) && origins.includes(new URL(text).origin)) return text
    const site = host.toLowerCase().replace(/^www\./, '')
    if ((firstHost ??= site) !== site) {
      throw new JitError(`${place} ${quote(text)} is not on ${firstHost}, as the URLs before it are.`, 'List one site.')
    }
    const rest = `${path}/`.startsWith(`${base}/`) ? path.slice(base.length) : path
    return rest.startsWith('/') ? rest : `/${rest}`
  }
  return [...new Set(entries.map(toRoute))]
}
