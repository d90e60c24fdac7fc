import '#nuxt-jit/host/polyfills'
