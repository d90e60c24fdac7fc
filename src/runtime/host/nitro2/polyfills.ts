import '#nitro-internal-pollyfills'
