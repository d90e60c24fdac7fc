import { amount, flag, type OptionRules } from '../utils/options'

export interface LogOptions {
  /**
   * Write JSON log lines.
   * @default false
   */
  ci: boolean
  /**
   * The share of successful calls and jobs that is logged. Failures and slow ones always are.
   * @default 1
   */
  logSample: number
  /**
   * Seconds from which a call or job counts as slow.
   * @default 5
   */
  logSlow: number
}

export const LOG_OPTIONS: OptionRules<LogOptions> = {
  ci: flag(false),
  logSample: amount(1, 'a number from 0 to 1', value => value >= 0 && value <= 1),
  logSlow: amount(5, 'seconds from 0', value => value >= 0),
}
