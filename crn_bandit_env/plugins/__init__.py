"""Agents as plug-ins: finding, building, calling and checking them."""
