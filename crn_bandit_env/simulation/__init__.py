"""Stepping networks from Python, and what their users observe."""
