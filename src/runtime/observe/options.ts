import { amount, flag, type OptionRules } from '../utils/options'

export interface LogOptions {
  /**
   * Writes the module's log as one JSON object a line, for log collectors and CI.
   * @default false
   */
  ci: boolean
  /**
   * The fraction of successful API requests, webhooks and jobs that is logged, from 0 (none) to 1 (all). Failures are always logged, and
   * so is anything that takes at least `logSlow`.
   * @default 1
   */
  logSample: number
  /**
   * The duration in seconds from which an API request, webhook or job counts as slow. Slow ones are always
   * logged, whatever `logSample` is.
   * @default 5
   */
  logSlow: number
}

export const LOG_OPTIONS: OptionRules<LogOptions> = {
  ci: flag(false),
  logSample: amount(1, 'a number from 0 to 1', value => value >= 0 && value <= 1),
  logSlow: amount(5, 'seconds from 0', value => value >= 0),
}
