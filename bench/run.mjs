// Measures hits on the reference shop. The method is in docs/benchmarks.md.
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { PAGE, startContenders } from './contenders.mjs'
import { BROWSER_ENCODINGS, requestsPerSecond } from './wrk.mjs'

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '3' } } })
const VARIANTS = [{}, BROWSER_ENCODINGS]
const median = list => list.toSorted((a, b) => a - b)[Math.floor(list.length / 2)]

const contenders = (await startContenders()).map(contender => ({ ...contender, samples: VARIANTS.map(() => []) }))
// Round 0 warms up and is not counted.
for (let round = 0; round <= Number(values.rounds); round++) {
  console.error(round ? `Round ${round} of ${values.rounds}` : 'Warming up')
  for (const { url, samples } of contenders) {
    for (const [index, headers] of VARIANTS.entries()) {
      const rate = await requestsPerSecond(url + PAGE, headers, Number(values.seconds))
      if (round) samples[index].push(rate)
    }
  }
}

const swr = contenders.find(({ name }) => name.includes('swr')).samples.map(median)
console.log(`\nNode ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`)
console.log('| Server | requests/s | × `swr` | with Accept-Encoding | × `swr` |\n|---|--:|--:|--:|--:|')
for (const { name, samples } of contenders) {
  const cells = samples.map(median).flatMap((rate, index) => [Math.round(rate).toLocaleString('en'), (rate / swr[index]).toFixed(2)])
  console.log(`| ${[name, ...cells].join(' | ')} |`)
}
process.exit()
