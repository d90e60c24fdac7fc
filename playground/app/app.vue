<template>
  <header>
    <NuxtLink to="/" class="brand" no-prefetch>Just in Time</NuxtLink>
    <nav>
      <NuxtLink v-for="(name, room) in ROOMS" :key="room" :to="`/rooms/${room}`" no-prefetch>{{ name }}</NuxtLink>
    </nav>
    <CurrencyPicker />
    <AccountLink />
    <NuxtLink to="/edit" class="button">Edit a product</NuxtLink>
  </header>
  <NuxtPage />
</template>
