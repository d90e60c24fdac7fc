<script setup lang="ts">
// Part of the payload, so a link shows when the page was rendered, not when it was opened.
const { data: time } = await useAsyncData(`rendered:${useRoute().path}`, async () => new Date().toISOString().slice(11, 19))
</script>

<template>
  <p class="stamp">
    Rendered at <time>{{ time }}</time> UTC
  </p>
</template>
