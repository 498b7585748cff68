"""The measurements behind docs/validation.md and docs/performance.md. The tests assert the same figures."""
