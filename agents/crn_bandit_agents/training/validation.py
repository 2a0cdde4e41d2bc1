"""Scores portable weights on random networks that training never plays."""

from pathlib import Path

import numpy as np

from crn_bandit_agents.studies.evaluate import evaluate
from crn_bandit_agents.training.mixture import draw_scenario

_SCENARIOS, _RUNS = 24, 4
_SLOTS = 30_000  # Ten times the longest training episode.
_SEED = 2**40  # Training seeds are below 2^31.
_SMALL = 100.0  # Regrets below this are all but equally good.


def validation_regret(weights: Path) -> float:
    """Return the geometric mean, over the scenarios, of 100 plus the mean regret.

    The inner mean is arithmetic, so that a run that goes badly wrong weighs fully.
    """
    rng = np.random.default_rng(_SEED)
    agent = f"ppo(path={str(weights)!r})"
    logs = []
    for i in range(_SCENARIOS):
        result = evaluate(agent, draw_scenario(rng, _SLOTS), _RUNS, _SEED + i)
        logs.append(np.log(_SMALL + result.regret[:, -1].mean()))
    return float(np.exp(np.mean(logs)))
