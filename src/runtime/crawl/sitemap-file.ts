import { createGunzip } from 'node:zlib'
import type { AppAnswer } from '../render/rendered'
import { describeError, JitError, quote } from '../utils/errors'
import { decodeInSteps, findUtf16 } from '../utils/text'
import { type SitemapEntry, type SitemapParser, startParser } from './sitemap-formats'

/** Twice what the protocol allows. */
const MAX_MEGABYTES = 100
const STEP_BYTES = 2 ** 15

export function refuseSitemap(name: string, problem: string): JitError {
  return new JitError(
    `The sitemap ${quote(name)} ${problem}.`,
    'Give the path of a sitemap that this app serves: XML, an index, RSS, Atom, or text with one URL a line.',
  )
}

function checkSize(name: string, bytes: number): void {
  if (bytes <= MAX_MEGABYTES * 2 ** 20) return
  throw new JitError(`The sitemap ${quote(name)} is larger than ${MAX_MEGABYTES} MB.`, 'Split it, and list the parts in an index.', 413)
}

/** Whole before any of it is parsed, so that a file past the limit is refused at once. */
async function unpack(name: string, body: Buffer): Promise<Buffer[]> {
  checkSize(name, body.length)
  if (body[0] !== 0x1F || body[1] !== 0x8B) return [body]
  const chunks: Buffer[] = []
  let length = 0
  try {
    for await (const chunk of createGunzip({ chunkSize: 2 ** 18 }).end(body)) {
      checkSize(name, length += chunk.length)
      chunks.push(chunk)
    }
  }
  catch (error) {
    throw error instanceof JitError ? error : refuseSitemap(name, `is broken gzip (${describeError(error)})`)
  }
  return chunks
}

/** The bytes outrank what the file declares, and that outranks its header. Many a UTF-8 file claims UTF-16. */
function encodingOf(head: Buffer, headers: Headers): string {
  const text = head.toString('latin1', 0, 200)
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)/.exec(text) ?? /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')
  const isBelieved = !!declared && !text.startsWith('\xEF\xBB\xBF') && !/^utf/i.test(declared[1]!)
  return findUtf16(head) ?? (isBelieved ? declared[1]! : 'utf-8')
}

/** Hands over the entries of one file, in steps. If the file breaks off, it throws after those before the break. */
export async function readEntries(name: string, { body, headers }: AppAnswer, onEntry: (entry: SitemapEntry) => void): Promise<void> {
  const chunks = await unpack(name, body)
  let parser: SitemapParser | undefined
  try {
    for await (const text of decodeInSteps(chunks, encodingOf(chunks[0] ?? body, headers), STEP_BYTES)) {
      parser?.write(text)
      parser ??= startParser(text, onEntry)
      if (!parser) throw refuseSitemap(name, 'has no <urlset>, <sitemapindex>, <rss> or <feed>')
    }
    parser!.end()
  }
  catch (error) {
    throw error instanceof JitError ? error : refuseSitemap(name, `cannot be read to its end: ${quote(describeError(error)).slice(1, -1)}`)
  }
}
