// Puts the server under faults and load, and fails if a figure is over its cap. See docs/guarantees.md.
import { readdirSync } from 'node:fs'
import { chosen } from './load.mjs'

const SCENARIOS = readdirSync(new URL('soak', import.meta.url)).map(file => file.replace('.mjs', ''))
const unknown = chosen.find(name => !SCENARIOS.includes(name))
if (unknown) {
  console.error(`There is no scenario "${unknown}". Name some of ${SCENARIOS.join(', ')}, or none to run all.`)
  process.exit(1)
}

let isOver = false
console.log('| Scenario | Figure | Cap |\n|---|--:|--:|')
for (const name of chosen.length ? chosen : SCENARIOS) {
  const { default: scenario } = await import(`./soak/${name}.mjs`)
  for await (const [title, figure, cap] of scenario()) {
    const isMet = figure <= cap
    isOver ||= !isMet
    console.log(`| ${title} | ${Number(figure.toFixed(figure < 10 ? 2 : 0))} | ${cap}${isMet ? '' : ', **over**'} |`)
  }
}
process.exit(Number(isOver))
