import { amount, flag, type OptionRules } from '../utils/options'
import { REQUEST_OPTIONS, type RequestOptions } from '../writes/options'

export interface RenderOptions extends RequestOptions {
  /**
   * Renders in flight.
   * @default 10
   */
  concurrency: number
  /**
   * Threads that render stored pages, each with its own copy of the app. With 0 the serving thread renders.
   * @default 0
   */
  workers: number
  /**
   * Identical GET requests of a job's pages go out once. Costs up to 16 MB while a job runs.
   * @default true
   */
  shareFetches: boolean
  /**
   * Seconds after which a render fails and frees its slot.
   * @default 30
   */
  renderTimeout: number
  /**
   * MB above which a page is served live.
   * @default 16
   */
  maxPageSize: number
  /**
   * `false` learns no tags from a render's sources, and checks no lists.
   * @default true
   */
  autoTags: boolean
  /**
   * Seconds after which a visit refreshes a page that has no tags, no `isr` rule of the app's, and was stored by a visit.
   * @default 60
   */
  refreshUntagged: number | false
}

export const RENDER_OPTIONS: OptionRules<RenderOptions> = {
  ...REQUEST_OPTIONS,
  concurrency: amount(10, 'a whole number from 1', value => Number.isInteger(value) && value >= 1),
  workers: amount(0, 'a whole number from 0 to 64', value => Number.isInteger(value) && value >= 0 && value <= 64),
  maxPageSize: amount(16, 'a number of MB above 0', value => value > 0),
  shareFetches: flag(true),
  autoTags: flag(true),
  refreshUntagged: {
    default: 60,
    expected: 'seconds above 0, or false',
    accepts: value => value === false || (Number.isFinite(value) && value as number > 0),
    fromEnv: text => /^false$/i.test(text) ? false : Number(text) || text,
  },
  renderTimeout: amount(30, 'seconds, above 0 and up to 3600', value => value > 0 && value <= 3600),
}
