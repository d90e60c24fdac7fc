import { mkdirSync, mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'
import { freePort, launch, ROOT } from './shop.mjs'

export async function startRedis() {
  mkdirSync(join(ROOT, 'bench/.cache'), { recursive: true })
  const port = await freePort()
  const server = launch(['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', mkdtempSync(join(ROOT, 'bench/.cache/redis-'))], { core: 'any' })
  await sleep(500)
  const client = new Redis(port, '127.0.0.1')
  const usedBytes = async () => Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1])
  return { url: `redis://127.0.0.1:${port}`, usedBytes, stop: () => (client.disconnect(), server.stop()) }
}
