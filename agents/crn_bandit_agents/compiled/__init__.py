"""What `jit` does: compiling an ordinary class with numba."""
