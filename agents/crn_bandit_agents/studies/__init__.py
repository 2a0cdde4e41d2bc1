"""Deciding what to play: studies, the suite, tuning and the paper's experiments."""
