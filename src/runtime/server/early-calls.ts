import { host } from '../host/index'
import { JitError } from '../utils/errors'
import { useSettings } from './settings'

/**
 * Settles like `result`, but rejects if Nitro's plugins are still running after `renderTimeout`. This breaks a deadlock: Nitro 3 renders
 * nothing until all plugins have finished, so a plugin that awaits a job would wait for ever.
 */
export function rejectIfPluginsBlock<Result>(result: Promise<Result>): Promise<Result> {
  const plugins = host.pendingPlugins()
  if (!plugins) return result
  const seconds = useSettings().options.renderTimeout
  return new Promise((resolve, reject) => {
    const problem = `The job has waited ${seconds} s for the Nitro plugins, as no render starts until they have all ended.`
    const fix = 'In a plugin, call the server utils with wait: false.'
    const timer = setTimeout(() => reject(new JitError(problem, fix, 503)), seconds * 1000)
    const stop = (): void => clearTimeout(timer)
    plugins.then(stop, stop)
    result.then(resolve, reject).finally(stop)
  })
}
