"""Playing agents on scenarios, and comparing the results."""
