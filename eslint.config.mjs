import { createConfigForNuxt } from '@nuxt/eslint-config/flat'

const APPS = ['./playground', ...['shop', 'site', 'sessions', 'modules', 'typed'].map(name => `./test/fixtures/${name}`)]

export default createConfigForNuxt({
  features: { tooling: true, stylistic: true },
  dirs: { root: APPS, src: APPS.map(root => `${root}/app`) },
}).append({
  files: ['**/*.vue'],
  rules: { 'vue/max-attributes-per-line': 'off' },
})
