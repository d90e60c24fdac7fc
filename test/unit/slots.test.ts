import { expect, it, onTestFinished, vi } from 'vitest'
import { Slots } from '../../src/runtime/queue/slots'

function slotsAfter(ms, hasFailed) {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const slots = new Slots(1, () => {})
  for (let render = 0; render < 30; render++) {
    const giveBack = slots.take('jobs')
    vi.advanceTimersByTime(ms)
    giveBack(hasFailed)
  }
  slots.take('jobs')
  return slots
}

it('does not take renders that timed out for the usual ones', () => {
  const slots = slotsAfter(30_000, true)
  vi.advanceTimersByTime(1500)
  expect([slots.hanging, slots.hasFreeSlot]).toEqual([1, true])
})

it('gives a CMS that is always slow no more requests at once', () => {
  const slots = slotsAfter(3000, false)
  vi.advanceTimersByTime(11_000)
  expect(slots.hasFreeSlot).toBe(false)
  vi.advanceTimersByTime(1000)
  expect(slots.hasFreeSlot).toBe(true)
})
