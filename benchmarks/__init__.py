"""The timings behind docs/performance.md. `scripts/benchmark` runs them."""
