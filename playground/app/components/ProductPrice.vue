<script setup lang="ts">
const { euros } = defineProps<{ euros: number }>()
const currency = useCurrency()
</script>

<template>
  <span>{{ CURRENCIES[currency].sign }}{{ Math.round(euros * CURRENCIES[currency].rate) }}</span>
</template>
