import { host as chosen } from '#nuxt-jit/host/index'
import type { Host } from './types'

/** The build points `#nuxt-jit/host` at `nitro2/` or `nitro3/`. */
export const host: Host = chosen
