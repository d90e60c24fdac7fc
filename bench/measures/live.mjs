import { startJit, startPeer } from '../contenders.mjs'
import { medians, share, whole } from '../rounds.mjs'
import { rateOf } from '../wrk.mjs'

export default async function* () {
  const [jit, plain] = [await startJit(), await startPeer('plain')]
  for (const [title, path] of [['A live page', '/category/3'], ['A live API route', '/api/none']]) {
    const rates = await medians({ plain: rateOf(plain.url + path), jit: rateOf(jit.url + path) }, { rounds: 9 })
    yield [`${title}, without the module`, `${whole(rates.plain)}/s`]
    yield [`${title}, with it`, `${whole(rates.jit)}/s`, share(rates.jit, rates.plain), '95%', rates.jit >= 0.95 * rates.plain]
  }
  for (const server of [jit, plain]) await server.stop()
}
