import { beforeAll, describe } from 'vitest'
import { buildPair } from '../support/compare'
import { itServesInChromium } from './quirks'

let outputs
beforeAll(async () => void (outputs = await buildPair('quirks')))

describe('cookies, payloads and links', () => itServesInChromium(() => outputs))
