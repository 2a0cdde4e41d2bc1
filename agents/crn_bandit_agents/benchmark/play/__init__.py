"""Playing runs: in the compiled engine or through Python, here or in other processes."""
