"""Rewards to train on. They never reach observations, regret or evaluation."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.checks import allowed
from crn_bandit_env.envs.simulation import Simulation

RewardKind = Annotated[Literal["own", "team"], allowed("'own' or 'team'")]


def training_rewards(
    simulation: Simulation, kind: str, played: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return the last slot's rewards: each user's own, or the mean of those who ``played``."""
    if kind == "own":
        return simulation.rewards
    total = simulation.rewards.sum(axis=1, keepdims=True)
    return np.asarray(played * total / played.sum(axis=1, keepdims=True).clip(min=1))
