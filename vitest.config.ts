import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Generous, as hooks and some tests build or install whole apps.
    testTimeout: 180_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 30_000 } },
    // Files share built fixtures, and each keeps two cores busy by itself.
    fileParallelism: false,
  },
})
