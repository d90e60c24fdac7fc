<!-- eslint-disable vue/multi-word-component-names -->
<script setup>
const { data: posts } = await useFetch('/api/posts?select[slug]=true&sort=slug&limit=100', { baseURL: useRuntimeConfig().public.cms })
</script>

<template>
  <div>
    <nav>{{ posts.docs.map(post => post.slug).join(' ') }}</nav>
    <slot />
  </div>
</template>
