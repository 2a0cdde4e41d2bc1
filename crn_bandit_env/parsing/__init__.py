"""Reading and checking the values and names that people type."""
