// The package's build replaces this file with a bundle of BullMQ. See scripts/bundle-bullmq.ts.
export { Queue, QueueEvents, Worker, type WorkerOptions } from 'bullmq'
