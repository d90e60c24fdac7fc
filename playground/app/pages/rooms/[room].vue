<script setup lang="ts">
definePageMeta({ validate: ({ params }) => Object.hasOwn(ROOMS, String(params.room)) })
const room = String(useRoute().params.room)
useHead({ title: ROOMS[room] })
</script>

<template>
  <main>
    <RenderStamp />
    <h1>{{ ROOMS[room] }}</h1>
    <ProductGrid :room />
  </main>
</template>
