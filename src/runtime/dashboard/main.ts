/*
 * The entry point of the dashboard in the browser. It handles sign-in, polls the server's status and updates the panels.
 */

import type { Status } from '../observe/types'
import { showActivity } from './activity'
import { call, hasToken, setToken, Unauthorised } from './api'
import { badge, byId, fill } from './dom'
import { showFigures } from './figures'
import { Findings } from './findings'
import { PageDetail } from './page-detail'
import { PageList } from './page-list'

const POLL_MS = 1000

const list: PageList = new PageList(route => detail.open(route))
const detail = new PageDetail({ showTag: tag => list.showTag(tag), changed: loadPages })
const findings = new Findings(route => detail.open(route))
let listedVersion: string | undefined

async function loadPages(): Promise<void> {
  await Promise.all([list.load(), detail.load()])
}

function showSignedIn(isSignedIn: boolean): void {
  byId('board').hidden = !isSignedIn
  byId('sign-in').hidden = isSignedIn
  byId('sign-out').hidden = !isSignedIn || !hasToken()
}

function askForToken(refusal: string): void {
  setToken('')
  showSignedIn(false)
  fill(byId('health'))
  byId('refusal').textContent = refusal
  byId('token').focus()
}

async function refresh(): Promise<void> {
  try {
    const status = await call<Status>('GET', '/_jit/status')
    showSignedIn(true)
    fill(byId('health'), status.trouble ? badge(status.trouble, 'wait') : badge('Running', 'good'))
    showFigures(status)
    showActivity(status)
    findings.loadIfDue()
    // Reload the page list only when the status suggests that a page has changed, and otherwise every 10 seconds.
    const version = JSON.stringify([
      status.pages,
      status.queued,
      status.totals.renders,
      status.jobs[0]?.id,
      Math.floor(Date.now() / 10_000),
    ])
    if (version !== listedVersion) await loadPages()
    listedVersion = version
  }
  catch (error) {
    if (error instanceof Unauthorised) askForToken(hasToken() ? error.message : '')
    else fill(byId('health'), badge((error as Error).message, 'bad'))
  }
}

async function poll(): Promise<void> {
  if (!document.hidden && byId('sign-in').hidden) await refresh()
  setTimeout(poll, POLL_MS)
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault()
  const field = byId<HTMLInputElement>('token')
  if (!/^[\x21-\x7E]+$/.test(field.value.trim())) return askForToken('A token has only printable ASCII characters, and no spaces.')
  setToken(field.value.trim())
  field.value = ''
  refresh()
})
byId('sign-out').addEventListener('click', () => askForToken(''))
poll()
