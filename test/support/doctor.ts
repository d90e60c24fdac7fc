import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { runInNewContext } from 'node:vm'
import { expect } from 'vitest'
import { variableOf } from '../../src/runtime/utils/options'
import { ROOT } from './processes'

const codeIn = cell => Array.from(cell.matchAll(/`([^`]+)`/g), match => match[1])

/** The lines that the table of findings in docs/doctor.md lists, each as `<kind> <option>`. */
export const DOCUMENTED_LINES = readFileSync(join(ROOT, 'docs/doctor.md'), 'utf8')
  .split(/^## /m).find(section => section.startsWith('Findings'))
  .split('\n').filter(line => line.startsWith('| `')).map(row => row.split('|'))
  .flatMap(([, kinds, , options]) => codeIn(kinds).flatMap(kind => codeIn(options).map(option => `${kind} ${option}`)))

const flatten = (options, group = '') => Object.entries(options).flatMap(([name, value]) =>
  typeof value === 'object' && !Array.isArray(value) ? flatten(value, `${group}${name}.`) : [[group + name, value]])

/** What a finding's line sets: `routeRules`, or an option by its dotted name, or a variable. */
export function settingsIn(line) {
  const [, variable, text] = /^(NUXT_\w+)='?(.*?)'?$/.exec(line) ?? []
  if (variable) return { [variable]: text }
  const { jitPrerender = {}, ...rest } = JSON.parse(runInNewContext(`JSON.stringify({ ${line} })`))
  return { ...Object.fromEntries(flatten(jitPrerender)), ...rest }
}

/** The variables that do what a line for an option does. */
export const variablesFor = line => Object.fromEntries(Object.entries(settingsIn(line)).map(([name, value]) =>
  [name.startsWith('NUXT_') ? name : variableOf(name), Array.isArray(value) ? JSON.stringify(value) : String(value)]))

/** The entry of `DOCUMENTED_LINES` for a finding's line, if there is one. */
export const documentedLineOf = ({ kind, config }) => DOCUMENTED_LINES.find((entry) => {
  const [documentedKind, option] = entry.split(' ')
  return documentedKind === kind && Object.keys(settingsIn(config)).every(name => name === option || name === variableOf(option))
})

/** The doctor's findings. Fails on a line that the docs do not list, as test/harm/advice.test.ts tries only those. */
export async function findingsOf(app, kind) {
  const { findings } = await app.api('GET', '/_jit/doctor')
  const undocumented = findings.filter(finding => finding.config && !documentedLineOf(finding))
  expect(undocumented.map(finding => `${finding.kind}: ${finding.config}`), 'lines that docs/doctor.md does not list').toEqual([])
  return findings.filter(finding => !kind || finding.kind === kind)
}
