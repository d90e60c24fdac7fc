import { findBrowserTtl, findFailedPurges } from './cdn'
import type { Examined } from './examined'
import { findBadRenders } from './renders'
import { findUnrenewed } from './renewal'
import { findLostDataDir, findOpenApi, findUnsetOrigin } from './setup'
import { PageSurvey } from './survey'
import type { Diagnosis, Finding, Level } from './types'
import { findVisitorReads } from './visitors'
import { findIdleWebhooks, findMissingSecrets } from './webhooks'
import { counted } from './wording'
import { findWrites } from './writes'

const LEVELS: Level[] = ['problem', 'warning', 'note']
const MOST_OF_A_KIND = 10

/** One about no page in particular is about them all. */
const reachOf = ({ pages = Number.MAX_SAFE_INTEGER }: Finding): number => pages

/** The worst first. Where one kind has a great many causes, the last that is listed says so. */
function rank(findings: Finding[]): Finding[] {
  const ranked = findings.toSorted((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level) || reachOf(b) - reachOf(a))
  const counts = new Map<string, number>()
  const placed = ranked.map((finding) => {
    const group = `${finding.level} ${finding.kind}`
    const place = (counts.get(group) ?? 0) + 1
    counts.set(group, place)
    return { finding, group, place }
  })
  return placed.flatMap(({ finding, group, place }) => {
    const unlisted = counts.get(group)! - MOST_OF_A_KIND
    if (place > MOST_OF_A_KIND) return []
    if (place < MOST_OF_A_KIND || unlisted <= 0) return finding
    return { ...finding, detail: `${finding.detail} Not listed: ${counted(unlisted, 'more finding')} of this kind.` }
  })
}

async function ofPages(survey: PageSurvey, site: Examined): Promise<Finding[]> {
  return [
    ...await findFailedPurges(site),
    ...await findBrowserTtl(site, survey.sharedPage),
    ...await findIdleWebhooks(survey, site),
    ...await findBadRenders(survey, site),
    ...findWrites(survey.writes, site),
    ...findUnrenewed(survey, site),
    ...findVisitorReads(survey, site),
  ]
}

const ofTrouble = (trouble: string): Finding => ({
  kind: 'trouble',
  level: 'problem',
  title: 'No page can be stored or changed',
  detail: trouble,
  fix: 'The server recovers by itself once that is mended. Its log says more.',
})

/** What the site's owner should know. */
export async function examine(site: Examined): Promise<Diagnosis> {
  const start = performance.now()
  const { trouble } = site.registry
  const survey = trouble ? undefined : await new PageSurvey(site).run()
  const findings = rank([
    ...survey ? await ofPages(survey, site) : [ofTrouble(trouble!)],
    ...findMissingSecrets(site),
    ...findLostDataDir(site),
    ...findUnsetOrigin(site, survey?.reads.get('host ')),
    ...findOpenApi(site),
  ])
  return { unexamined: trouble, pages: survey?.copies ?? 0, durationMs: Math.round(performance.now() - start), findings }
}
