"""Playing agents on a simulation from Python."""
