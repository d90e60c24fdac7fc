export default defineNuxtConfig({
  modules: ['../dist/module.mjs'],
  devtools: { enabled: false },
  app: { head: { htmlAttrs: { lang: 'en' }, titleTemplate: '%s · Just in Time', link: [{ rel: 'icon', href: 'data:,' }] } },
  css: ['~/assets/shop.css'],
  runtimeConfig: { cms: 'http://127.0.0.1:4010' },
  routeRules: { '/edit': { isr: false }, '/account': { isr: false } },
  compatibilityDate: '2026-12-01',
  telemetry: false,
  jitPrerender: {
    vary: { cookies: ['currency'] },
    webhooks: { cms: { provider: 'standard' } },
    // The demo runs on plain HTTP.
    session: { client: { read: ['user', 'cart'] }, anonymousKeys: ['cart'], cookie: { secure: false } },
  },
})
