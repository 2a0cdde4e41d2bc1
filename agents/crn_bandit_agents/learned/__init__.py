"""Playing learned agents."""
