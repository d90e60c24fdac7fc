import { products, startFloor, startJit, startPeer } from '../contenders.mjs'
import { medians, share, times, whole } from '../rounds.mjs'
import { PAGE } from '../shop.mjs'
import { BROWSER_ENCODINGS, rateOf } from '../wrk.mjs'

const SPREAD = 20_000
const PEERS = ['Nitro `swr` rule', 'nuxt-multi-cache']

export default async function* () {
  const filler = await startJit({ core: 'any' })
  await filler.generate(products(SPREAD))
  await filler.stop()
  const jit = await startJit({ folder: filler.folder })
  // As every peer has, and any real server. Node's own stream code is slower once Nuxt has used it.
  await jit.generate([PAGE])
  const servers = {
    'bare `node:http`': await startFloor(jit.url + PAGE),
    'nuxt-jit': jit,
    [PEERS[0]]: await startPeer('swr'),
    [PEERS[1]]: await startPeer('multi-cache'),
    'live render': await startPeer('plain'),
  }

  for (const [title, headers] of [['Hits', {}], ['Hits with Accept-Encoding', BROWSER_ENCODINGS]]) {
    const cases = Object.fromEntries(Object.entries(servers).map(([name, { url }]) => [name, rateOf(url + PAGE, { headers })]))
    const { spread, ...rates } = await medians({ ...cases, spread: rateOf(jit.url, { headers, script: ['spread.lua', SPREAD] }) })
    const [floor, peer] = [rates['bare `node:http`'], Math.max(...PEERS.map(name => rates[name]))]
    for (const [name, rate] of Object.entries(rates)) {
      const verdict = name === 'nuxt-jit' ? [`${share(rate, floor)} of bare; ${times(rate, peer)} the fastest peer`, '90%; 2×', rate >= 0.9 * floor && rate >= 2 * peer] : []
      yield [`${title}: ${name}`, `${whole(rate)}/s`, ...verdict]
    }
    yield [`${title}, over ${whole(SPREAD)} pages`, `${whole(spread)}/s`, `${times(spread, peer)} that peer on one page`, 'over 1×', spread > peer]
  }
  for (const server of Object.values(servers)) await server.stop()
}
