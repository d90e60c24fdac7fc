import { startJit, startPeer } from '../contenders.mjs'
import { compare, median, takeSamples, whole } from '../rounds.mjs'
import { briefly, load } from '../wrk.mjs'

export default async function* () {
  const [jit, plain] = [await startJit(), await startPeer('plain')]
  for (const [title, path] of [['A live page', '/category/3'], ['A live API route', '/api/none']]) {
    for (const { url } of [plain, jit]) await load(url + path, { seconds: 5 })
    const rates = await takeSamples({ plain: briefly(plain.url + path), jit: briefly(jit.url + path) }, { rounds: 25 })
    const { ratio, text } = compare(rates.jit, rates.plain)
    yield [`${title}, without the module`, `${whole(median(rates.plain))}/s`]
    yield [`${title}, with it`, `${whole(median(rates.jit))}/s`, text, '0.95×', ratio >= 0.95]
  }
  for (const server of [jit, plain]) await server.stop()
}
