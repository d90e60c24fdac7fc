import type { Reason } from '../model/reasons'
import { splitQuery } from '../model/route'
import { QUEUE_OPTIONS } from '../queue/options'
import { RENDER_OPTIONS } from '../render/options'
import type { Examined } from './examined'
import type { PageSurvey } from './survey'
import type { Group } from './tally'
import type { Finding } from './types'
import { literal, optionLine, pagesOf, unstoredPagesThat } from './wording'

const NEIGHBOURS_EXAMINED = 200
/** Paths come from visitors, and in a route rule characters such as `*`, `:` and `(` would match other pages, or break the build. */
const LITERAL_PATH = /^\/(?:[\p{L}\p{M}\p{N}_.~@,=-]+(?:\/|$))*$/u
const USUAL_REQUEST_RATE = 5

/** A verdict is a sentence that gives the cause, then its advice. */
function splitVerdict(error: string): [cause: string, advice: string] {
  const end = /^(?:[^".]|\.(?! )|"(?:[^"\\]|\\.)*")*\. /.exec(error)?.[0].length ?? error.length
  return [error.slice(0, end).trim(), error.slice(end)]
}

/** The folder that holds all of a group's pages, if they are too many to name, and a rule for it takes no other page's copy away. */
async function liveFolderOf({ pages, examples, commonStart = '' }: Group<Reason>, { registry }: Examined): Promise<string | undefined> {
  const folder = commonStart.slice(0, commonStart.lastIndexOf('/') + 1)
  if (pages <= examples.length || folder === '/' || !LITERAL_PATH.test(folder)) return
  const neighbours = await registry.list({ prefix: folder, limit: NEIGHBOURS_EXAMINED })
  return neighbours.every(page => !page.copy) ? folder : undefined
}

async function keepLiveLine(group: Group<Reason>, site: Examined): Promise<string | undefined> {
  const folder = await liveFolderOf(group, site)
  const paths = new Set(group.examples.map(route => splitQuery(route)[0]).filter(path => LITERAL_PATH.test(path)))
  const rules = (folder ? [`${folder}**`] : [...paths]).map(pattern => `${literal(pattern)}: { isr: false }`)
  return rules.length ? `routeRules: { ${rules.join(', ')} }` : undefined
}

async function ofUnstored(group: Group<Reason>, site: Examined): Promise<Finding> {
  const [cause, advice] = splitVerdict(group.sample.error)
  const title = `${unstoredPagesThat(group, 'is', 'are')} live for everyone`
  const known = { kind: 'unstored', level: 'warning' as const, title, detail: cause, ...pagesOf(group) }
  const { code, subject } = group.sample
  if (code === 'too-large') {
    const megabytes = Math.ceil(Math.max(Number(subject), site.options.maxPageSize) * 1.5)
    return { ...known, fix: advice, config: optionLine('maxPageSize', megabytes, site.env) }
  }
  const config = await keepLiveLine(group, site)
  const fix = code === 'cookie' ? 'A copy cannot give each visitor a cookie of their own. To have copies, set cookies in the browser.' : advice
  const rule = config ? 'this rule spares the attempt to store it:' : '"isr: false" on its route spares the attempt to store it.'
  return { ...known, fix: `${fix} Where live is right, ${rule}`.trim(), config }
}

function ofFailing(group: Group<Reason>, { options, env }: Examined): Finding {
  const title = `${unstoredPagesThat(group, 'fails', 'fail')} to render`
  const detail = `${group.pages > 1 ? 'The first: ' : ''}${group.sample.error} Visitors get the last good copy, where there is one.`
  const known = { kind: 'failing', level: 'problem' as const, title, detail, ...pagesOf(group) }
  const [rate, timeout] = [options.maxRequestRate / 2 || USUAL_REQUEST_RATE, options.renderTimeout * 2]
  if (group.sample.code === 'rate-limit' && QUEUE_OPTIONS.maxRequestRate.accepts(rate)) {
    return { ...known, fix: 'Keep jobs within the source\'s rate limit:', config: optionLine('maxRequestRate', rate, env) }
  }
  if (group.sample.code === 'timeout' && RENDER_OPTIONS.renderTimeout.accepts(timeout)) {
    return { ...known, fix: 'Find what the page waits for, or give it longer:', config: optionLine('renderTimeout', timeout, env) }
  }
  return { ...known, fix: 'Mend the cause. A page that was stored before is retried by itself, any other at its next visit.' }
}

/** Pages whose last render gave no copy, though the rules ask for one. */
export async function findBadRenders({ failing, unstored }: PageSurvey, site: Examined): Promise<Finding[]> {
  const unmeant = [...unstored.values()].filter(({ sample: { code } }) => code !== 'gone' && code !== 'rule')
  return [
    ...Array.from(failing.values(), group => ofFailing(group, site)),
    ...await Promise.all(unmeant.map(group => ofUnstored(group, site))),
  ]
}
