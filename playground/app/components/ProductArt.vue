<script setup lang="ts">
defineProps<{ shape: string, hue: number }>()

const OUTLINES: Record<string, string> = {
  lamp: 'M28 46a22 22 0 0 1 44 0H52v28h10v4H38v-4h10V46z',
  vase: 'M43 20h14c-4 16 9 22 9 38 0 10-4 20-8 20H42c-4 0-8-10-8-20 0-16 13-22 9-38z',
  stool: 'M28 36h44v8h-7l6 34h-5l-7-34h-7v34h-4V44h-7l-7 34h-5l6-34h-7z',
  mug: 'M30 38h34v6c16 0 16 24 0 24v4a6 6 0 0 1-6 6H36a6 6 0 0 1-6-6zm34 11v14c9 0 9-14 0-14z',
  bowl: 'M20 50h60c0 13-9 21-19 24v4H39v-4c-10-3-19-11-19-24z',
}
</script>

<template>
  <svg class="art" viewBox="0 0 100 100" :style="{ '--hue': hue }" aria-hidden="true">
    <ellipse cx="50" cy="78" rx="28" ry="2.5" opacity=".18" />
    <path :d="OUTLINES[shape]" fill-rule="evenodd" />
  </svg>
</template>
