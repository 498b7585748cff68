"""The measurements behind docs/validation/ and docs/performance.md. The tests assert the same figures."""
