// Tells, at each signal, how many requests the renders' turns take for visitors'.
let signals = 0
process.on('SIGUSR2', () => console.log(`count ${++signals}: ${globalThis[Symbol.for('nuxt-jit:turns')].visits}.`))
