import { host as chosen } from '#nuxt-jit/host/index'
import type { Host } from './types'

/** The adapter for the app's version of Nitro. The build resolves `#nuxt-jit/host` to the folder `nitro2/` or `nitro3/`. */
export const host: Host = chosen
