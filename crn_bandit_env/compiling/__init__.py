"""Working with numba: decorators, records, bounds checks and the cache."""
