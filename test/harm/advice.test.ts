// Each line that the doctor can give is applied to the app that caused it, which is then compared with the app without the module.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startBackEnd } from '../support/back-end'
import { AGENTS, buildPair, expectAlike, expectStored, onBoth, startPair, startWithModule, visit } from '../support/compare'
import { DOCUMENTED_LINES, documentedLineOf, findingsOf, settingsIn, variablesFor } from '../support/doctor'
import { ROOT } from '../support/processes'
import { ADVISED_RULES, API_PARENT, buildConfigured } from './configured-build'

const outputs = await buildPair('harm')

const shows = text => ({ status: 200, text: expect.stringContaining(text) })
const REFUSED = { status: 403 }

/** It counts the draws of each kind, so two apps that render alike give their visitors the same tokens and arms. */
const answer = ({ method, path }, earlier) => ({
  isRead: method === 'POST',
  json: path.startsWith('/draw/') ? { count: earlier.filter(request => request.path === path).length } : { text: `From ${path}` },
})

const CURRENCY = '/advice/cookie.currency'
const COUNTRY = '/advice/header.x-country'
const ARTICLE = '/advice/article'
const paying = currency => ({ cookies: { currency } })

async function expectCurrencies(pair, ...currencies) {
  for (const currency of currencies) await expectStored(pair, CURRENCY, paying(currency), shows(currency))
  await expectStored(pair, CURRENCY, {}, shows('none'))
}

/** `fault` is how the back end answers until the line is applied. The cases with one show that the line is safe, not that it suffices. */
const OPTION_CASES = {
  'cookie vary.cookies': {
    cause: app => visit(app, CURRENCY),
    check: pair => expectCurrencies(pair, 'USD', 'EUR'),
  },
  'header vary.headers': {
    cause: app => visit(app, COUNTRY),
    async check(pair) {
      for (const country of ['US', 'DE']) await expectStored(pair, COUNTRY, { headers: { 'x-country': country } }, shows(country))
      await expectAlike(pair, COUNTRY, { headers: { 'x-country': 'XX' } }, REFUSED)
      await expectAlike(pair, COUNTRY, { headers: { 'x-country': 'US', 'x-embargo': 'yes' } }, REFUSED)
    },
  },
  'variant-limit maxVariants': {
    options: { VARY_COOKIES: 'currency', MAX_VARIANTS: 2 },
    async cause(app) {
      for (const currency of ['USD', 'EUR']) await visit(app, CURRENCY, paying(currency))
    },
    check: pair => expectCurrencies(pair, 'USD', 'EUR'),
  },
  'unstored maxPageSize': {
    options: { MAX_PAGE_SIZE: 0.0001 },
    cause: app => visit(app, ARTICLE),
    check: pair => expectStored(pair, ARTICLE, {}, shows('From /article')),
  },
  'failing maxRequestRate': {
    fault: () => ({ status: 429 }),
    cause: app => visit(app, ARTICLE),
    check: pair => expectStored(pair, ARTICLE, {}, shows('From /article')),
  },
  'failing renderTimeout': {
    options: { RENDER_TIMEOUT: 3 },
    fault: () => new Promise(() => {}),
    cause: app => app.generate([ARTICLE]),
    check: pair => expectStored(pair, ARTICLE, {}, shows('From /article')),
  },
  'write readOnlyRequests': {
    async cause(app) {
      for (const path of ['/advice/priced/1', '/advice/priced/2', '/advice/order']) await visit(app, path)
    },
    async check(pair, backEnd) {
      for (const id of [1, 2, 3]) await expectStored(pair, `/advice/priced/${id}`, {}, shows(`From /prices/${id}`))
      const before = backEnd.writes().length
      for (const _ of [1, 2]) await expectAlike(pair, '/advice/order', {}, shows('From /orders/7'))
      // Both apps share this back end.
      expect(backEnd.writes().length - before).toBe(4)
    },
  },
  'auth auth': {
    options: { AUTH: false },
    cause: app => visit(app, ARTICLE),
    async check(pair) {
      await expectStored(pair, ARTICLE, {}, shows('From /article'))
      expect((await pair.jit.get('/api/_jit/status')).status).toBe(401)
    },
  },
}

it('has a case for each line that the docs list, and for each option that the doctor can write', () => {
  expect([...Object.keys(OPTION_CASES), 'unstored routeRules'].sort()).toEqual(DOCUMENTED_LINES.toSorted())
  const folder = join(ROOT, 'src/runtime/doctor')
  const source = readdirSync(folder).map(file => readFileSync(join(folder, file), 'utf8')).join('\n')
  const written = Array.from(source.matchAll(/(?<!function )optionLine\('?([^,']+)/g), match => match[1])
  expect(written.sort()).toEqual(Object.keys(OPTION_CASES).map(line => line.split(' ')[1]).sort())
})

it.each(Object.entries(OPTION_CASES))('ends the finding and harms no visitor with the line: %s', async (line, { options, fault, cause, check }) => {
  let currentAnswer = fault ?? answer
  const backEnd = await startBackEnd((...args) => currentAnswer(...args))
  const pair = await startPair(outputs, { options, env: { NUXT_BACK_END: backEnd.url } })
  const found = async () => (await findingsOf(pair.jit)).filter(finding => finding.config && documentedLineOf(finding) === line)
  await cause(pair.jit)
  await expect.poll(found).toHaveLength(1)

  const [{ kind, config, title }] = await found()
  Object.assign(pair.env, variablesFor(config))
  currentAnswer = answer
  await pair.jit.restart()
  await check(pair, backEnd)
  await expect.poll(found).toEqual([])
  expect((await findingsOf(pair.jit, kind)).map(finding => finding.title)).not.toContain(title)
})

it('gives no line for a read that a guard or a page may depend on, nor a placeholder', async () => {
  const jit = await startWithModule(outputs, { backEnd: answer })
  const reads = ['header.user-agent', 'header.accept-language', 'header.accept', 'header.referer', 'header.cookie', 'cookie.customer']
  for (const read of reads) await visit(jit, `/advice/${read}`, { agent: AGENTS.iphone })
  await visit(jit, ARTICLE)
  await jit.generate(['/'])
  const findings = await findingsOf(jit)
  expect(findings.map(({ kind }) => kind)).toEqual(
    expect.arrayContaining(['variants', 'header', 'cookie', 'middleware', 'frozen', 'untagged', 'origin']))
  expect(findings.filter(({ config }) => config)).toEqual([])
})

const SETTING_COOKIES = ['form', 'experiment', 'own/many/1', 'own/many/2', 'own/many/3', 'own/many/4', 'own/few/日本']
  .map(path => encodeURI(`/advice/${path}`))

it('names all the cookies that a page sets, and never offers to ignore one', async () => {
  const jit = await startWithModule(outputs, { backEnd: answer })
  for (const cookies of [{}, { form_check: 'token-9', arm: 'A' }]) {
    for (const path of ['/advice/form', '/advice/experiment']) await visit(jit, path, { cookies })
  }
  const findings = await findingsOf(jit, 'unstored')
  expect(findings.map(({ detail }) => detail).sort()).toEqual(['It set the cookie "arm".', 'It set the cookies "form_check", "form_seen".'])
  await expect.poll(jit.logs).toMatch(/It set the cookies "form_check", "form_seen".*It reads the cookie "arm"/s)
  const status = await jit.api('GET', '/_jit/page?route=/advice/experiment')
  expect(JSON.stringify([findings, status, jit.logs()])).not.toContain('ignoreCookies')
})

it('ends the findings and harms no visitor with the lines: unstored routeRules', async () => {
  const before = await startWithModule(outputs, { backEnd: answer })
  for (const path of [...SETTING_COOKIES, '/advice/own/few/:id', '/advice/own/few/**']) await visit(before, path)
  const lines = (await findingsOf(before, 'unstored')).map(({ config }) => settingsIn(config).routeRules)
  expect(Object.fromEntries(lines.flatMap(Object.entries))).toEqual(ADVISED_RULES)

  const { output } = await buildConfigured()
  const pair = await startPair({ ...outputs, jit: output }, { backEnd: answer, base: API_PARENT })
  for (const arm of ['A', 'B']) await expectAlike(pair, '/advice/experiment', {}, shows(`Arm ${arm}`))
  await expectAlike(pair, '/advice/experiment', { cookies: { arm: 'B' } }, shows('Arm B'))
  for (const token of ['token-0', 'token-1']) {
    const statuses = await onBoth(pair, async (app) => {
      const { headers, text } = await visit(app, '/advice/form')
      expect(text).toContain(`<h1>${token}</h1>`)
      const cookie = headers['set-cookie'].map(line => line.split(';')[0]).join('; ')
      return (await app.get('/api/advice/form', { method: 'POST', headers: { cookie, 'x-form-check': token } })).status
    })
    expect(statuses).toEqual({ plain: 200, jit: 200 })
  }
  for (const path of SETTING_COOKIES) await expectAlike(pair, path, {}, { status: 200 })

  // The default rule still stores and refreshes the other pages.
  await expectStored(pair, ARTICLE, {}, shows('From /article'))
  const kinds = (await findingsOf(pair.jit)).map(({ kind }) => kind)
  expect([kinds.includes('unstored'), kinds.includes('untagged')]).toEqual([false, true])
})
