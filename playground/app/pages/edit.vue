<script setup lang="ts">
useHead({ title: 'Edit a product' })
const { data: products } = await useFetch('/api/products', { key: 'editable', deep: true })
const id = ref(Number(useRoute().query.id) || 1)
const product = computed(() => products.value?.find(product => product.id === id.value))
const outcome = ref<{ regenerated: string[], failed: { route: string, error: string }[] }>()
const problem = ref('')

async function publish(): Promise<void> {
  problem.value = ''
  outcome.value = await $fetch(`/api/products/${id.value}`, { method: 'PATCH', body: product.value }).catch((error) => {
    problem.value = error.data?.message ?? error.message
    return undefined
  })
}
</script>

<template>
  <main class="split">
    <form @submit.prevent="publish">
      <h1>Edit a product</h1>
      <label>Product
        <select v-model="id"><option v-for="option in products" :key="option.id" :value="option.id">{{ option.title }}</option></select>
      </label>
      <template v-if="product">
        <label>Title <input v-model="product.title" name="title" required></label>
        <label>Price in euros <input v-model="product.price" type="number" min="0" step="any" required></label>
        <button class="button">
          Publish
        </button>
      </template>
    </form>
    <section class="panel" aria-live="polite">
      <h2>Pages rendered again</h2>
      <p v-if="problem">
        {{ problem }}
      </p>
      <p v-else-if="!outcome">
        Publishing makes the CMS send a signed webhook, which invalidates the tag <code>product:{{ id }}</code>.
      </p>
      <p v-else-if="!outcome.regenerated.length && !outcome.failed.length">
        None: no stored page shows this product. Under <code>npm run demo</code>, a visit stores one.
      </p>
      <ul v-else>
        <li v-for="route in outcome.regenerated" :key="route">
          <NuxtLink :to="route" no-prefetch><code>{{ route }}</code></NuxtLink>
        </li>
        <li v-for="{ route, error } in outcome.failed" :key="route">
          <code>{{ route }}</code> failed. {{ error }}
        </li>
      </ul>
    </section>
  </main>
</template>
