import { readFile } from 'node:fs/promises'

// The scenario writes them there, so that making one costs the server nothing.
export default defineEventHandler(event => readFile(`${process.env.NUXT_JIT_PRERENDER_DATA_DIR}/${getRouterParam(event, 'name')}`))
