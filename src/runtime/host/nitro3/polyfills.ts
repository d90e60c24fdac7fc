import '#nitro/virtual/polyfills'
