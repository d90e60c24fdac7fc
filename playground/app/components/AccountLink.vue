<script setup lang="ts">
const { data, ready } = await useSession()
const items = computed(() => [...data.cart?.values() ?? []].reduce((sum, quantity) => sum + quantity, 0))
</script>

<template>
  <NuxtLink to="/account" class="account">
    {{ ready ? data.user ?? 'Sign in' : 'Account' }}
    <span v-if="items" class="badge" :aria-label="`${items} in the cart`">{{ items }}</span>
  </NuxtLink>
</template>
