import type { Examined } from './examined'
import type { PageSurvey } from './survey'
import type { Group } from './tally'
import type { Finding } from './types'
import { literal, pagesOf, pagesThat } from './wording'

/*
 * These findings have no line to paste. A tag ends a page's refresh by time, which leaves the page old unless something invalidates
 * that tag. A new `isr` rule ends the default rule, or stores further pages that its pattern covers.
 */

/** Hosted CMSs, and the names that those who host their own tend to choose. */
const PROVIDERS_BY_HOST = /contentful|sanity|storyblok|prismic|datocms|hygraph|shopify|ghost|strapi|directus|wordpress|drupal|payload/

/** How an edit at this source can reach its pages at once. */
function adviceOnTags(source: string, { webhooks, options }: Examined): string {
  const provider = PROVIDERS_BY_HOST.exec(source)?.[0]
  const isNamed = webhooks.some(webhook => webhook.provider === provider)
  if (isNamed && !options.autoTags) return 'Check that the CMS\'s webhooks arrive, then turn autoTags on, so that pages learn their tags.'
  if (provider && !isNamed) return `Have the CMS send webhooks, and name it in jitPrerender.webhooks with provider: ${literal(provider)}.`
  return 'Have your CMS send webhooks and name it in jitPrerender.webhooks, or call useCacheTags and invalidate those tags at each edit.'
}

const adviceOnLifetime = ({ hasDefaultRule }: Examined): string => hasDefaultRule
  ? 'For a lifetime, call useCacheExpiry(600) in the page. An "isr" rule would end the default rule for all other pages.'
  : 'For a lifetime, change "isr: true" to "isr: 600" in the route rule that stores the page.'

function ofFrozen(source: string, group: Group, site: Examined): Finding {
  const known = { kind: 'frozen', title: `${pagesThat(group, 'has', 'have')} nothing to refresh ${group.pages === 1 ? 'it' : 'them'}` }
  if (!source) {
    const detail = 'No tag, no lifetime and no outside request: such a page changes only with a deploy, or when its route is invalidated.'
    const fix = `That is right for content in the code. For data from a database, call useCacheTags and invalidate those tags. ${adviceOnLifetime(site)}`
    return { ...known, level: 'note', detail, fix, ...pagesOf(group) }
  }
  return {
    ...known,
    level: 'warning',
    detail: `The data comes from ${source}, and with no tag and no lifetime an edit there does not show.`,
    fix: `${adviceOnTags(source, site)} ${adviceOnLifetime(site)}`,
    ...pagesOf(group),
  }
}

function ofTimed(source: string, group: Group, site: Examined): Finding {
  return {
    kind: 'untagged',
    level: 'note',
    title: `${pagesThat(group, 'has', 'have')} no tags`,
    detail: `An edit at ${source} shows only once a visit has refreshed the page, after ${site.options.refreshUntagged} seconds or more.`,
    fix: `${adviceOnTags(source, site)} Do both parts: a page with a tag is no longer refreshed by refreshUntagged.`,
    ...pagesOf(group),
  }
}

/** Pages that no edit reaches. */
export function findUnrenewed({ frozen, timed }: PageSurvey, site: Examined): Finding[] {
  return [
    ...Array.from(frozen, ([source, group]) => ofFrozen(source, group, site)),
    ...Array.from(timed, ([source, group]) => ofTimed(source, group, site)),
  ]
}
