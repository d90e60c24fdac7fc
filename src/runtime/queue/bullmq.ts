// The package's build puts BullMQ itself in place of this file: see scripts/bundle-bullmq.ts.
export { Queue, QueueEvents, Worker, type WorkerOptions } from 'bullmq'
