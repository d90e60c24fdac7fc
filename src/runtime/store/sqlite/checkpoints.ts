import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { builtInSqlite } from './connection'

/** The log of so many changes is mostly well short of the 1,000 pages at which SQLite acts by itself. */
const CHANGES_BETWEEN = 200
const IDLE_MS = 10_000

/** It holds the file only while it works, and never creates it. Whatever it fails at is left to the connection that writes. */
const SCRIPT = `
const { parentPort, workerData: file } = require('node:worker_threads')
const { existsSync } = require('node:fs')
const { DatabaseSync } = require('node:sqlite')
parentPort.on('message', () => {
  let database
  try {
    if (existsSync(file)) database = new DatabaseSync(file)
    database?.exec('PRAGMA synchronous = NORMAL; PRAGMA wal_checkpoint(PASSIVE)')
  }
  catch {}
  database?.close()
  parentPort.postMessage(null)
})`

/**
 * Moves a busy file's log into it from a thread. SQLite would do that within a commit, and keep hits waiting for two flushes to disk.
 * The log starts anew only if nothing was added meanwhile, so writes that can wait should await `running`.
 */
export class Checkpoints {
  running?: Promise<void>
  private changes = 0
  private isPossible = !!builtInSqlite()
  private worker?: Worker
  private idleTimer?: NodeJS.Timeout

  constructor(private readonly file: string) {}

  noteChanges(count: number): void {
    this.changes += count
    if (this.changes < CHANGES_BETWEEN || !this.isPossible || this.running) return
    this.changes = 0
    this.running = this.run().catch(() => void (this.isPossible = false)).finally(() => this.running = undefined)
  }

  private async run(): Promise<void> {
    clearTimeout(this.idleTimer)
    const worker = this.worker ??= new Worker(SCRIPT, { eval: true, workerData: this.file, execArgv: ['--no-warnings'] })
    worker.ref()
    worker.postMessage(null)
    await once(worker, 'message')
    worker.unref()
    this.idleTimer = setTimeout(() => {
      this.worker = undefined
      void worker.terminate()
    }, IDLE_MS).unref()
  }
}
