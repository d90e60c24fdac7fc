<script setup lang="ts">
const { room } = defineProps<{ room?: string }>()
const { data: products } = await useFetch('/api/products', { query: { room } })
</script>

<template>
  <div class="grid">
    <NuxtLink v-for="product in products" :key="product.id" :to="`/products/${product.id}`" class="card" no-prefetch>
      <ProductArt :shape="product.shape" :hue="product.hue" />
      <strong>{{ product.title }}</strong>
      <ProductPrice :euros="product.price" />
    </NuxtLink>
  </div>
</template>
