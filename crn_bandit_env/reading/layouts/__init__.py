"""The ways in which a table can hold a recording, and how each is recognised and read."""
