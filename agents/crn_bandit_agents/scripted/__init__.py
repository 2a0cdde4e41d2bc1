"""The scripted agents, one algorithm a file. `choices` and `indices` hold what they share."""
