<script setup lang="ts">
useHead({ title: 'Things for the home' })
</script>

<template>
  <main>
    <RenderStamp />
    <h1>Things for the home</h1>
    <p class="lead">
      Each page here is rendered once and then served from a file. Edit a product, and only the pages that show it get a new time stamp.
    </p>
    <ProductGrid />
  </main>
</template>
