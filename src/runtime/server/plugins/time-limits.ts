import { defineNitroPlugin } from 'nitropack/runtime'
import { watchTimeLimits } from '../../render/time-limits'

export default defineNitroPlugin(watchTimeLimits)
