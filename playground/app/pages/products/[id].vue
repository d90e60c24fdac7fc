<script setup lang="ts">
const id = Number(useRoute().params.id)
useCacheTags(`product:${id}`)
const { data: product, error } = await useFetch(`/api/products/${id}`)
if (error.value) throw createError({ statusCode: error.value.statusCode, fatal: true })
useHead({ title: product.value?.title })
</script>

<template>
  <main v-if="product" class="split">
    <ProductArt :shape="product.shape" :hue="product.hue" />
    <div>
      <RenderStamp />
      <h1>{{ product.title }}</h1>
      <p class="lead">
        {{ product.teaser }}
      </p>
      <p class="price">
        €{{ product.price }}
      </p>
      <NuxtLink :to="`/edit?id=${id}`" class="button">Edit this product</NuxtLink>
    </div>
  </main>
</template>
