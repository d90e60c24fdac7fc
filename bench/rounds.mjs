export const median = list => list.toSorted((a, b) => a - b)[Math.floor(list.length / 2)]

/** Runs the cases in turn, round after round, and answers with each one's median. A first round warms up. */
export async function medians(cases, { rounds = 7, warmUp = true } = {}) {
  const samples = Object.fromEntries(Object.keys(cases).map(name => [name, []]))
  for (let round = warmUp ? 0 : 1; round <= rounds; round++) {
    for (const [name, measure] of Object.entries(cases)) {
      const sample = await measure()
      if (round) samples[name].push(sample)
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, list]) => [name, median(list)]))
}

export async function millisecondsOf(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

export const whole = value => Math.round(value).toLocaleString('en')
export const times = (value, base) => `${(value / base).toFixed(2)}×`
export const share = (value, base) => `${Math.round(100 * value / base)}%`
