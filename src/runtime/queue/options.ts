import { amount, type OptionRules } from '../utils/options'

export interface QueueOptions {
  /**
   * Seconds that a visitor waits for their page's render to begin. Then they get a live render.
   * @default 2
   */
  queueTimeout: number
  /**
   * Such live renders in flight. Further visitors get a 503.
   * @default 256
   */
  maxLiveRenders: number
  /**
   * Outside requests a second that jobs may make. 0 is no cap.
   * @default 0
   */
  maxRequestRate: number
}

export const QUEUE_OPTIONS: OptionRules<QueueOptions> = {
  queueTimeout: amount(2, 'seconds, above 0 and up to 3600', value => value > 0 && value <= 3600),
  maxLiveRenders: amount(256, 'a whole number from 0', value => Number.isInteger(value) && value >= 0),
  maxRequestRate: amount(0, 'requests a second, from 0.01, or 0 for no cap', value => value === 0 || value >= 0.01),
}
