"""The studies behind docs/validation/. `scripts/validate` runs them, and the tests assert the same figures."""
