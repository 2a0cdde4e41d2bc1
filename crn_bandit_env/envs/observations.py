"""The documented path of `columns`, which belongs to `crn_bandit_env.simulation.observations`."""

from crn_bandit_env.simulation.observations import *  # noqa: F403
