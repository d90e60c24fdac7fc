<script setup lang="ts">
useHead({ title: 'Account' })
const { data, refresh, destroy } = await useSession()
const { data: products } = await useFetch('/api/products')
const { data: sessions, refresh: recount } = await useFetch('/api/account/sessions')
const cart = computed(() => products.value?.filter(product => data.cart?.has(product.id)) ?? [])
const name = ref('')

async function signIn(): Promise<void> {
  await $fetch('/api/account', { method: 'POST', body: { name: name.value } })
  await Promise.all([refresh(), recount()])
}

async function signOutEverywhere(): Promise<void> {
  await $fetch('/api/account/sessions', { method: 'DELETE' })
  await refresh()
}
</script>

<template>
  <main class="split">
    <div v-if="data.user">
      <h1>Hello, {{ data.user }}</h1>
      <p class="lead">
        This page is rendered live. Browsers signed in as you: {{ sessions?.count }}
      </p>
      <p class="actions">
        <button class="button" @click="destroy">
          Sign out
        </button>
        <button class="button quiet" @click="signOutEverywhere">
          Sign out everywhere
        </button>
      </p>
    </div>
    <form v-else @submit.prevent="signIn">
      <h1>Sign in</h1>
      <label>Any name will do <input v-model="name" name="name" required></label>
      <button class="button">
        Sign in
      </button>
    </form>
    <section class="panel">
      <h2>Your cart</h2>
      <ul v-if="cart.length">
        <li v-for="product in cart" :key="product.id">
          {{ data.cart?.get(product.id) }} × {{ product.title }}
        </li>
      </ul>
      <p v-else>
        Nothing yet.
      </p>
    </section>
  </main>
</template>
