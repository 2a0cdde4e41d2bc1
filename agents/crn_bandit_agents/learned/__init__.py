"""Learned agents: running them, and training them. Only training and `sb3` need torch."""
