"""Rewards to train on. They never reach observations, regret or evaluation."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.parsing.checks import allowed
from crn_bandit_env.simulation.simulation import Simulation

RewardKind = Annotated[Literal["own", "team"], allowed("'own' or 'team'")]


def training_rewards(
    simulation: Simulation, kind: str, played: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return the last slot's rewards: each user's own, or the mean of those who ``played``."""
    if kind == "own":
        return simulation.rewards
    first_rows = np.arange(0, played.size, played.shape[1])
    return shared(simulation.rewards.ravel(), played.ravel(), first_rows).reshape(played.shape)


def shared(
    own: NDArray[np.float64], played: NDArray[np.bool_], first_rows: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Give each row that played the mean reward of those in its network."""
    users = np.add.reduceat(played, first_rows, dtype=np.float64)
    means = np.add.reduceat(own, first_rows) / users.clip(min=1)
    return np.asarray(played * np.repeat(means, np.diff(first_rows, append=len(own))))
