"""The results folder: every row ever played, each named by all that its numbers depend on."""
