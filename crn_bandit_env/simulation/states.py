"""What the later fields of a scenario add to `Simulation.state`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import NOBODY, Networks


def extra_state(scenario: Scenario, networks: Networks) -> list[NDArray[Any]]:
    """Return parts of the shape (networks, entries), each only if the scenario has its field."""
    if networks.extras is None:
        return []
    worlds, seats, K = networks.worlds, networks.seats, scenario.n_channels
    parts = []
    if scenario.phases:
        parts.append(worlds["phase"][:, np.newaxis] / len(scenario.phases))
    if scenario.emitters:
        parts.append(networks.extras.emitters["action"] / K)
    if scenario.interference is not None:
        parts.append((seats["end_neighbour"] - seats["first_neighbour"]) / scenario.n_users)
    if scenario.has_gaps_in_traffic:
        parts.append(seats["has_user"])
    if scenario.scan is not None:
        parts.append(networks.extras.scans.reshape(len(worlds), -1))
    if scenario.switch_cost:
        parts.append(np.where(seats["last_channel"] == NOBODY, K, seats["last_channel"]) / K)
    if scenario.interference is not None or scenario.rule:
        parts.append(seats["collided"])
    return parts
