import { describe } from 'vitest'
import { OLDEST } from '../support/install'
import { itWorksInstalled } from './suite'

describe('the shop installed from the tarball, on Nuxt 4.4 and Node 20', () => itWorksInstalled(OLDEST))
