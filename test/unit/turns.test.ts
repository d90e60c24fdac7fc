import { expect, it } from 'vitest'
import { takeTurn } from '../../src/runtime/utils/turns'

/** Counts the rounds of the event loop while `work` runs. */
async function countingRounds(work) {
  let [round, isOver] = [0, false]
  function count() {
    round++
    if (!isOver) setImmediate(count)
  }
  setImmediate(count)
  return work(() => round).finally(() => isOver = true)
}

it('lets the event loop look for requests between two renders, which keep their order', async () => {
  const rounds = await countingRounds(round => Promise.all(Array.from({ length: 4 }, () => takeTurn().then(round))))
  expect(rounds.map(other => other - rounds[0])).toEqual([0, 1, 2, 3])
})

it('puts work that asks again behind the work that is waiting', async () => {
  const order = []
  await Promise.all(['a', 'b'].map(async (name) => {
    for (let step = 0; step < 2; step++) await takeTurn().then(() => order.push(name))
  }))
  expect(order).toEqual(['a', 'b', 'a', 'b'])
})
