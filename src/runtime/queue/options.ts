import { amount, type OptionRules } from '../utils/options'

export interface QueueOptions {
  /**
   * How long a visitor waits, in seconds, for the stored render of a page that has no copy to begin.
   * If the render queue is too busy to begin it in that time, the visitor gets a live render instead.
   * @default 2
   */
  queueTimeout: number
  /**
   * The most live renders that may run at once for visitors who waited longer than `queueTimeout` for a stored render.
   * Further visitors get a 503. Pages that are always live do not count.
   * @default 256
   */
  maxLiveRenders: number
  /**
   * The most requests a second that background renders may send to other hosts, such as your CMS. It applies to each process's jobs.
   * Set it below the CMS's rate limit to avoid 429 responses. Visitors' renders are never slowed down. `0` means no limit.
   * @default 0
   */
  maxRequestRate: number
}

export const QUEUE_OPTIONS: OptionRules<QueueOptions> = {
  queueTimeout: amount(2, 'seconds, above 0 and up to 3600', value => value > 0 && value <= 3600),
  maxLiveRenders: amount(256, 'a whole number from 0', value => Number.isInteger(value) && value >= 0),
  maxRequestRate: amount(0, 'requests a second, from 0.01, or 0 for no cap', value => value === 0 || value >= 0.01),
}
