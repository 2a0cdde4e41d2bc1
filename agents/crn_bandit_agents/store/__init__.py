"""The results folder. It never plays an agent."""
