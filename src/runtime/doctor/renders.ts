import type { Reason } from '../model/reasons'
import { splitQuery } from '../model/route'
import { QUEUE_OPTIONS } from '../queue/options'
import { RENDER_OPTIONS } from '../render/options'
import type { DoctorDeps } from './deps'
import type { PageSurvey } from './survey'
import type { Group } from './tally'
import type { Finding } from './types'
import { literal, optionLine, pagesOf, unstoredPagesThat } from './wording'

const MAX_NEIGHBOURS_CHECKED = 200
/**
 * Matches paths that are safe to suggest in a route rule. Paths come from visitors, and in a rule, characters such as `*`, `:` and `(`
 * would match other pages or break the build.
 */
const LITERAL_PATH = /^\/(?:[\p{L}\p{M}\p{N}_.~@,=-]+(?:\/|$))*$/u
const SUGGESTED_REQUEST_RATE = 5

/** Splits a reason's message into its first sentence, which gives the cause, and the advice that follows. */
function splitReason(error: string): [cause: string, advice: string] {
  const end = /^(?:[^".]|\.(?! )|"(?:[^"\\]|\\.)*")*\. /.exec(error)?.[0].length ?? error.length
  return [error.slice(0, end).trim(), error.slice(end)]
}

/**
 * Returns the parent path that all of a group's pages share, such as `/account/`, so that the doctor can suggest one `isr: false` rule for
 * them. Returns `undefined` if the pages are few enough to list, or if the rule would also cover pages that are stored.
 */
async function liveFolderOf({ pages, examples, commonStart = '' }: Group<Reason>, { registry }: DoctorDeps): Promise<string | undefined> {
  const folder = commonStart.slice(0, commonStart.lastIndexOf('/') + 1)
  if (pages <= examples.length || folder === '/' || !LITERAL_PATH.test(folder)) return
  const neighbours = await registry.list({ prefix: folder, limit: MAX_NEIGHBOURS_CHECKED })
  return neighbours.every(page => !page.copy) ? folder : undefined
}

async function keepLiveLine(group: Group<Reason>, deps: DoctorDeps): Promise<string | undefined> {
  const folder = await liveFolderOf(group, deps)
  const paths = new Set(group.examples.map(route => splitQuery(route)[0]).filter(path => LITERAL_PATH.test(path)))
  const rules = (folder ? [`${folder}**`] : [...paths]).map(pattern => `${literal(pattern)}: { isr: false }`)
  return rules.length ? `routeRules: { ${rules.join(', ')} }` : undefined
}

async function unstoredFinding(group: Group<Reason>, deps: DoctorDeps): Promise<Finding> {
  const [cause, advice] = splitReason(group.sample.error)
  const title = `${unstoredPagesThat(group, 'is', 'are')} live for everyone`
  const common = { kind: 'unstored', level: 'warning' as const, title, detail: cause, ...pagesOf(group) }
  const { code, subject } = group.sample
  if (code === 'too-large') {
    const megabytes = Math.ceil(Math.max(Number(subject), deps.options.maxPageSize) * 1.5)
    return { ...common, fix: advice, config: optionLine('maxPageSize', megabytes, deps.env) }
  }
  const config = await keepLiveLine(group, deps)
  const fix = code === 'cookie' ? 'A copy cannot give each visitor a cookie of their own. To have copies, set cookies in the browser.' : advice
  const rule = config ? 'this rule spares the attempt to store it:' : '"isr: false" on its route spares the attempt to store it.'
  return { ...common, fix: `${fix} Where live is right, ${rule}`.trim(), config }
}

function failingFinding(group: Group<Reason>, { options, env }: DoctorDeps): Finding {
  const title = `${unstoredPagesThat(group, 'fails', 'fail')} to render`
  const detail = `${group.pages > 1 ? 'The first: ' : ''}${group.sample.error} Visitors get the last good copy, where there is one.`
  const common = { kind: 'failing', level: 'problem' as const, title, detail, ...pagesOf(group) }
  const rate = options.maxRequestRate / 2 || SUGGESTED_REQUEST_RATE
  const timeout = options.renderTimeout * 2
  if (group.sample.code === 'rate-limit' && QUEUE_OPTIONS.maxRequestRate.accepts(rate)) {
    return { ...common, fix: 'Keep jobs within the source\'s rate limit:', config: optionLine('maxRequestRate', rate, env) }
  }
  if (group.sample.code === 'timeout' && RENDER_OPTIONS.renderTimeout.accepts(timeout)) {
    return { ...common, fix: 'Find what the page waits for, or give it longer:', config: optionLine('renderTimeout', timeout, env) }
  }
  return { ...common, fix: 'Mend the cause. A page that was stored before is retried by itself, any other at its next visit.' }
}

/** Reports the pages whose last render failed or could not be stored, although the route rules say to store them. */
export async function findBadRenders({ failing, unstored }: PageSurvey, deps: DoctorDeps): Promise<Finding[]> {
  const unintended = [...unstored.values()].filter(({ sample: { code } }) => code !== 'gone' && code !== 'rule')
  return [
    ...Array.from(failing.values(), group => failingFinding(group, deps)),
    ...await Promise.all(unintended.map(group => unstoredFinding(group, deps))),
  ]
}
