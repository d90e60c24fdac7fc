// Preloaded into a server, which then prints on SIGUSR2 the options that it runs with. No route tells
// them, and some defaults would take an hour or 200,000 pages to show. They are found in the heap by
// their public names, so it does not matter which file holds them.
import { Session } from 'node:inspector/promises'

function pick() {
  const find = (name, test = () => true) => this.find(object => typeof Object.getOwnPropertyDescriptor(object, name)?.value === 'number' && test(object))
  const { provider, secret, delay } = find('delay', ({ name }) => name === 'unset')
  return { ...find('redisRetention'), session: find('maxBytes', ({ cookie }) => cookie?.name), cdn: find('purgeAllAbove'), webhooks: { unset: { provider, secret, delay } } }
}

process.on('SIGUSR2', async () => {
  const session = new Session()
  session.connect()
  const { result: { objectId: prototypeObjectId } } = await session.post('Runtime.evaluate', { expression: 'Object.prototype' })
  const { objects: { objectId } } = await session.post('Runtime.queryObjects', { prototypeObjectId })
  const { result } = await session.post('Runtime.callFunctionOn', { objectId, functionDeclaration: String(pick), returnByValue: true })
  console.log(`options in use: ${JSON.stringify(result.value ?? result)}`)
  session.disconnect()
})
