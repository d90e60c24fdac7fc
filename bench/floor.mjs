// The floor: a bare server that replays, byte for byte, what another one answers for one URL.
import { once } from 'node:events'
import { createServer, get } from 'node:http'
import { buffer } from 'node:stream/consumers'

async function record(headers) {
  const [response] = await once(get(process.env.SOURCE, { headers }), 'response')
  const own = Object.entries(response.headers).filter(([name]) => !['date', 'connection', 'keep-alive'].includes(name))
  return { headers: own.flat(), body: await buffer(response) }
}

const [plain, compressed] = [await record({}), await record({ 'accept-encoding': 'br' })]

createServer((req, res) => {
  const { headers, body } = req.headers['accept-encoding'] ? compressed : plain
  res.writeHead(200, headers).end(body)
}).listen(Number(process.env.PORT), '127.0.0.1')
