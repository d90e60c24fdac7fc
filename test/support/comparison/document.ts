import { unflatten } from 'devalue'
import { normalise } from './allowed'

const PAYLOAD = /(<script [^>]*\bdata-nuxt-data=[^>]*>)(.*?)(?=<\/script>)/s

/** A line for each tag, so that a diff shows the tag that differs. Nothing is left out. */
const linesOf = markup => markup.split(/(?<=>)(?=<)|(?<=\n)/).filter(Boolean)

const textOf = html => html.replace(/<(head|script|style)\b[\s\S]*?<\/\1>|<!--[\s\S]*?-->/g, '').replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ').trim()

/** A type that devalue does not know, such as Nuxt's `Reactive`, becomes `{ Reactive: value }`. */
function parsePayload(json, context) {
  // Parsing and writing the JSON again removes Nuxt's escapes, in which `normalise` would not recognise a port or a nonce.
  const values = JSON.parse(normalise('text', JSON.stringify(JSON.parse(json)), context))
  const types = values.filter(value => Array.isArray(value) && typeof value[0] === 'string').map(([type]) => type)
  const ownTypes = types.filter(type => type !== 'null' && !(type in globalThis))
  return unflatten(values, Object.fromEntries(ownTypes.map(type => [type, value => ({ [type]: value })])))
}

/** The inline payload, with the data of the file that it names, as the browser puts them together. */
async function payloadOf(html, context) {
  const [, tag, json] = PAYLOAD.exec(html) ?? []
  if (!json) return
  const payload = parsePayload(json, context)
  const file = / data-src="([^"]*)"/.exec(tag)?.[1]
  if (file) {
    const { data } = parsePayload((await context.app.get(file)).text, context)
    // Nuxt leaves empty data out of a page, but not out of the file.
    if (Object.keys(data?.ShallowReactive ?? {}).length) payload.data = data
  }
  return normalise('payload', payload)
}

/** Splits a page, or any other text, into parts that a test can assert on and a diff can show. `context` is passed to the entries of `ALLOWED`. */
export async function readDocument(html, context) {
  const markup = normalise('text', html.replace(PAYLOAD, '$1'), context)
  const [head = ''] = /^.*?<\/head>/s.exec(markup) ?? []
  return {
    title: /<title\b[^>]*>(.*?)<\/title>/s.exec(head)?.[1],
    canonical: /<link [^>]*rel="canonical" href="([^"]*)"/.exec(markup)?.[1],
    text: textOf(markup),
    head: linesOf(head),
    body: linesOf(markup.slice(head.length)),
    payload: await payloadOf(html, context),
  }
}
