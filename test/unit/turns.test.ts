import { beforeEach, expect, it, onTestFinished, vi } from 'vitest'
import { discountRequest, noteRequest, takeTurn } from '../../src/runtime/utils/turns'

let now = 0

beforeEach(() => void Reflect.deleteProperty(globalThis, Symbol.for('nuxt-jit:turns')))

/** Runs stretches that each take `stretchMs` on a made-up clock, and tells in which round of the event loop each ran. */
async function roundsOf(count, stretchMs, othersMsIn, onRound = noteRequest) {
  now += 1e6
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now)
  onTestFinished(() => clock.mockRestore())
  let [round, isOver] = [0, false]
  function serveRequests() {
    now += othersMsIn(++round)
    onRound(round)
    if (!isOver) setImmediate(serveRequests)
  }
  setImmediate(serveRequests)
  const rounds = await Promise.all(Array.from({ length: count }, () => takeTurn().then(() => {
    now += stretchMs
    return round
  })))
  isOver = true
  await new Promise(resolve => setTimeout(resolve))
  return rounds.map(other => other - rounds[0])
}

it('lets the event loop look for requests between two renders, which keep their order', async () => {
  expect(await roundsOf(4, 3, () => 0)).toEqual([0, 1, 2, 3])
})

it('gives requests that keep coming several rounds after a long render', async () => {
  expect(await roundsOf(3, 40, () => 2)).toEqual([0, 5, 10])
})

it('gives renders about as much time as a flood of other work takes', async () => {
  const rounds = await roundsOf(500, 10, () => 50)
  expect(rounds.at(-1)).toBeGreaterThan(90)
  expect(rounds.at(-1)).toBeLessThan(110)
})

it('serves the requests that came during a pause first, and does not make up for it', async () => {
  expect(await roundsOf(6, 3, round => round === 3 ? 20 : 0)).toEqual([0, 1, 3, 4, 5, 6])
})

it('runs renders back to back for 25 ms while only tools call', async () => {
  expect(await roundsOf(7, 10, () => 0, () => discountRequest(noteRequest()))).toEqual([0, 1, 1, 1, 2, 2, 2])
})

it('shortens the turns for good with the first visitor', async () => {
  const rounds = await roundsOf(600, 10, () => 0, round => round === 3 && noteRequest())
  expect(rounds.slice(0, 7)).toEqual([0, 1, 1, 1, 2, 3, 4])
  expect(rounds.at(-1)).toBe(597)
})
