import { createConfigForNuxt } from '@nuxt/eslint-config/flat'

export default createConfigForNuxt({
  features: { tooling: true, stylistic: true },
  dirs: { root: ['./playground', './test/fixtures/shop', './test/fixtures/site', './test/fixtures/sessions'], src: ['./playground/app', './test/fixtures/shop/app', './test/fixtures/site/app', './test/fixtures/sessions/app'] },
}).append({
  files: ['**/*.vue'],
  rules: { 'vue/max-attributes-per-line': 'off' },
})
