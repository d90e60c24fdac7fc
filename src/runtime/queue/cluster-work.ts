import { randomUUID } from 'node:crypto'
import type { UnstoredAnswer } from '../render/rendered'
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

/** The queue keeps its last results, so an answer's body travels beside it, under a key that soon expires. */
type SentCompletion = Completion & { answerKey?: string }

const ANSWER_KEPT_MS = 3000
const SLOT_PATIENCE_MS = 500

async function leaveAnswer({ body, ...answer }: UnstoredAnswer, link: RedisLink): Promise<string> {
  const key = `${link.buildKey}answer:${randomUUID()}`
  await link.within(link.redis.set(key, JSON.stringify({ ...answer, body: Buffer.from(body).toString('base64') }), 'PX', ANSWER_KEPT_MS))
  return key
}

/** The completion as it was on the machine that rendered. Without the answer, its visitors get a live render. */
export async function withAnswer({ answerKey, ...completion }: SentCompletion, link: RedisLink): Promise<Completion> {
  const text = answerKey && await link.within(link.redis.get(answerKey)).catch(() => null)
  if (!text || completion.outcome.kind === 'stored') return completion
  const answer = JSON.parse(text)
  return { ...completion, outcome: { ...completion.outcome, answer: { ...answer, body: Buffer.from(answer.body, 'base64') } } }
}

/** Does a task of the cluster's queue on this machine. Nothing if it found no slot, as while its lane is full of renders that hang. */
export async function work({ route, demand }: Task, deps: WorkDeps): Promise<SentCompletion | null> {
  const { link, registry, scheduler, follower } = deps
  // Another machine's visitor may have had it rendered since this one looked.
  const page = demand.seenRenderAt === undefined ? undefined : await registry.page(route)
  if (page?.copy && page.copy.renderedAt !== demand.seenRenderAt && page.renderedClock >= demand.since) {
    return {
      outcome: { kind: 'stored', tags: [], discovered: [], hasPayload: !!page.copy.payload },
      attempt: { route, askedAt: 0, startedAt: page.renderedClock, pinned: false },
      wasSkipped: true,
    }
  }
  const completion = await scheduler.complete(route, demand, AbortSignal.timeout(SLOT_PATIENCE_MS))
  if (!completion) return null
  const { outcome, attempt } = completion
  // A render that failed for want of Redis is another machine's to do.
  if (outcome.kind === 'failed') follower.requireReady()
  // JSON has no Infinity.
  const sent = { outcome, attempt: { ...attempt, startedAt: Math.min(attempt.startedAt, Number.MAX_SAFE_INTEGER) } }
  if (outcome.kind === 'stored' || !outcome.answer) return sent
  const answerKey = demand.urgent ? await leaveAnswer(outcome.answer, link).catch(() => undefined) : undefined
  return { ...sent, outcome: { ...outcome, answer: undefined }, answerKey }
}
