import { randomUUID } from 'node:crypto'
import type { UnstoredResponse } from '../render/rendered'
import type { Follower } from '../store/redis/follower'
import type { RedisLink } from '../store/redis/link'
import type { PageReader } from '../store/registry/pages'
import type { Task } from './bull'
import type { Completion } from './queue'
import type { Scheduler } from './scheduler'

export interface WorkDeps {
  link: RedisLink
  follower: Follower
  registry: PageReader
  /** Runs the renders that this machine takes from the queue. */
  scheduler: Scheduler
}

/**
 * A completion as it travels through BullMQ, which keeps its recent results in Redis. The body of a 404, redirect or error response
 * would make those large, so it is stored under `answerKey`, which soon expires.
 */
type SentCompletion = Completion & { answerKey?: string }

const ANSWER_KEPT_MS = 3000
/** If this machine has no slot for a task within this time, the task goes back to the queue. */
const SLOT_TIMEOUT_MS = 500

async function storeAnswer({ body, ...answer }: UnstoredResponse, link: RedisLink): Promise<string> {
  const key = `${link.buildKey}answer:${randomUUID()}`
  await link.withTimeout(link.redis.set(key, JSON.stringify({ ...answer, body: Buffer.from(body).toString('base64') }), 'PX', ANSWER_KEPT_MS))
  return key
}

/** Fetches the response that `answerKey` points to, and puts it back. If it has expired, the waiting visitors get a live render. */
export async function withAnswer({ answerKey, ...completion }: SentCompletion, link: RedisLink): Promise<Completion> {
  const text = answerKey && await link.withTimeout(link.redis.get(answerKey)).catch(() => null)
  if (!text || completion.outcome.kind === 'stored') return completion
  const answer = JSON.parse(text)
  return { ...completion, outcome: { ...completion.outcome, answer: { ...answer, body: Buffer.from(answer.body, 'base64') } } }
}

/** Runs a task of the cluster's queue on this machine. Returns `null` if no slot was free, as when the lane's renders all hang. */
export async function runTask({ route, request }: Task, deps: WorkDeps): Promise<SentCompletion | null> {
  const { link, registry, scheduler, follower } = deps
  // A visitor on another machine may have had the page rendered since this task's visitor looked for a copy.
  const page = request.seenRenderAt === undefined ? undefined : await registry.page(route)
  if (page?.copy && page.copy.renderedAt !== request.seenRenderAt && page.renderedClock >= request.since) {
    return {
      outcome: { kind: 'stored', tags: [], discovered: [], hasPayload: !!page.copy.payload },
      attempt: { route, askedAt: 0, startedAt: page.renderedClock, pinned: false },
      wasSkipped: true,
    }
  }
  const completion = await scheduler.complete(route, request, AbortSignal.timeout(SLOT_TIMEOUT_MS))
  if (!completion) return null
  const { outcome, attempt } = completion
  // If this machine has lost Redis, the failure is not the page's. Throwing sends the task to another machine.
  if (outcome.kind === 'failed') follower.requireReady()
  // JSON has no Infinity.
  const sent = { outcome, attempt: { ...attempt, startedAt: Math.min(attempt.startedAt, Number.MAX_SAFE_INTEGER) } }
  if (outcome.kind === 'stored' || !outcome.answer) return sent
  const answerKey = request.urgent ? await storeAnswer(outcome.answer, link).catch(() => undefined) : undefined
  return { ...sent, outcome: { ...outcome, answer: undefined }, answerKey }
}
