import type { Webhook } from '../cms/receive'
import type { Site } from '../model/route'
import type { QueueOptions } from '../queue/options'
import type { VisitorOptions } from '../reads/options'
import type { RenderOptions } from '../render/options'
import type { StoreOptions } from '../store/options'
import type { Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import type { Peers } from '../store/registry/peers'
import type { Survey } from '../store/registry/survey'
import type { Environment } from '../utils/options'
import type { Notebook } from './notebook'

/** The site, as the doctor is handed it. */
export interface Examined {
  site: Site
  options: VisitorOptions & RenderOptions & StoreOptions & QueueOptions & { auth: boolean }
  /** What overrides the options. */
  env: Environment
  isOriginSet: boolean
  hasDefaultRule: boolean
  webhooks: Webhook[]
  cdnProvider?: string
  /** The folder that a build replaces. */
  buildDir: string
  builtAt: number
  registry: Survey & PageReader & Jobs & Peers
  notebook: Notebook
}
