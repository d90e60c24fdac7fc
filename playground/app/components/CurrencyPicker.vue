<script setup lang="ts">
const currency = useCurrency()
const cookie = useCookie('currency')
watch(currency, code => cookie.value = code)
</script>

<template>
  <select v-model="currency" aria-label="Currency">
    <option v-for="(_, code) in CURRENCIES" :key="code" :value="code">
      {{ code }}
    </option>
  </select>
</template>
