"""The `crn-bandit` command. Commands import what they need, so that `--help` is instant."""
