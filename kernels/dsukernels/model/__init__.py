"""A model of caches and contention, fed by the kernels' own accesses. See docs/misses.md."""
