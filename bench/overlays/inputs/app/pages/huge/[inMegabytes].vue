<script setup lang="ts">
// Each row has 200 bytes in the markup and as many in the payload, and other ones at each render.
const length = Number(useRoute().params.inMegabytes) * 2 ** 20 / 400
const word = () => Math.random().toString(36).slice(2, 10)
const { data: rows } = await useAsyncData('rows', async () => Array.from({ length }, () => `${word()} ${word()} `.repeat(10).padEnd(190)))
</script>

<template>
  <main>
    <p v-for="row in rows" :key="row">
      {{ row }}
    </p>
  </main>
</template>
