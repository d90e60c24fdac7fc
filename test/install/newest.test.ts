import { describe } from 'vitest'
import { NEWEST } from '../support/install'
import { itWorksInstalled } from './suite'

describe('the shop installed from the tarball, on the newest Nuxt and Node 24', () => itWorksInstalled(NEWEST, { largeSite: { tags: 'release' } }))
