"""The scripted agents, one algorithm a file. The `kernel` package holds what they share."""
