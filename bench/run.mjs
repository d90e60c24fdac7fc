// Measures hits and sessions on the reference shop. The method is in docs/benchmarks.md.
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { startContenders } from './contenders.mjs'
import { PAGE } from './shop.mjs'
import { BROWSER_ENCODINGS, requestsPerSecond } from './wrk.mjs'

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '3' } } })
const median = list => list.toSorted((a, b) => a - b)[Math.floor(list.length / 2)]

/** Loads the cases in turn, and prints each one's median beside its ratio to the case named `base`. */
async function compare(title, base, cases) {
  const samples = new Map(cases.map(({ name }) => [name, []]))
  // Round 0 warms up and is not counted.
  for (let round = 0; round <= Number(values.rounds); round++) {
    for (const { name, url, headers = {} } of cases) {
      const rate = await requestsPerSecond(url, headers, Number(values.seconds))
      if (round) samples.get(name).push(rate)
    }
  }
  console.log(`\n| ${title} | requests/s | ratio |\n|---|--:|--:|`)
  for (const [name, rates] of samples) {
    console.log(`| ${name} | ${Math.round(median(rates)).toLocaleString('en')} | ${(median(rates) / median(samples.get(base))).toFixed(2)} |`)
  }
}

const { servers, jit } = await startContenders()
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`)

for (const [title, headers] of [['Hits', {}], ['Hits with Accept-Encoding', BROWSER_ENCODINGS]]) {
  await compare(title, 'Nitro `swr` rule', servers.map(({ name, url }) => ({ name, url: url + PAGE, headers })))
}

const sessionCases = [{ name: 'No session', url: `${jit}/api/none` }]
for (const [kind, label] of [['jit', 'nuxt-jit on SQLite'], ['h3', 'h3 sealed cookie']]) {
  const cookie = (await fetch(`${jit}/api/${kind}-write`)).headers.getSetCookie().at(-1).split(';')[0]
  for (const access of ['read', 'write']) sessionCases.push({ name: `${label}, ${access}`, url: `${jit}/api/${kind}-${access}`, headers: { cookie } })
}
await compare('Sessions', 'No session', sessionCases)
process.exit()
