<!-- eslint-disable vue/multi-word-component-names -->
<script setup>
const { data } = await useFetch('/api/posts', {
  baseURL: useRuntimeConfig().public.cms,
  query: { 'where[slug][equals]': useRoute().params.slug },
})
const post = data.value.docs[0]
if (!post) throw createError({ statusCode: 404 })
</script>

<template>
  <article>{{ post.body }} by {{ post.author.name }}</article>
</template>
