import type { LogEvent, Status } from '../observe/types'
import { badge, byId, fill, h, quiet } from './dom'
import { ageOf, count, plural } from './format'

const JOBS_SHOWN = 5
const problem = (text: string): HTMLElement => h('span', { className: 'problem' }, text)

function jobItem({ kind, state, total, done, failed, failures = [], purgeError, createdAt }: Status['jobs'][number]): HTMLElement {
  const [first] = failures
  return h('li', {},
    h('div', { className: 'row' },
      h('span', {}, `${kind} `, quiet(`${count(done)} of ${plural(total, 'page')}, ${ageOf(createdAt)} ago`)),
      failed ? badge(`${count(failed)} failed`, 'bad') : badge(state),
    ),
    state !== 'done' && h('progress', { max: total, value: done, ariaLabel: `Progress of ${kind}` }),
    first && problem(`${first.route}: ${first.error}`),
    purgeError && problem(purgeError),
  )
}

function webhookItem({ cause, time, status, success, tags = [], job, error }: LogEvent): HTMLElement {
  return h(
    'li',
    {},
    h(
      'div',
      { className: 'row' },
      h('span', {}, `${cause.split('/').findLast(Boolean)} `, quiet(`${ageOf(time)} ago`)),
      badge(String(status), success ? 'good' : 'bad'),
    ),
    error ? problem(error) : tags.length ? h('code', {}, tags.join(', ')) : quiet(job ? 'Routes only' : 'Named no entry'),
  )
}

/** Draws the lists of recent jobs and webhook requests. */
export function showActivity({ jobs, webhooks }: Status): void {
  fill(byId('jobs'), ...jobs.slice(0, JOBS_SHOWN).map(jobItem), !jobs.length && h('li', { className: 'quiet' }, 'None in the last day.'))
  fill(
    byId('webhooks'),
    ...webhooks.map(webhookItem),
    !webhooks.length && h('li', { className: 'quiet' }, 'None since this server started.'),
  )
}
