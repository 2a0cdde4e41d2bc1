"""The model: what a scenario is, and what happens in one slot."""
