"""What each metric is called on an axis, and its means and bands."""

import math
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.engine.experiment import Curves
from crn_bandit_agents.store.blocks import METRICS

Band = Literal["interval", "spread", "none"]

LABELS = {
    "regret": "regret",
    "reward": "reward of all users",
    "collisions": "collisions per user",
    "switches": "switches per user",
    "fairness": "Jain's index of fairness",
    "lost_to_collisions": "regret from collisions",
    "lost_to_silence": "regret from silence",
    "lost_to_poor_channels": "regret from poor channels",
    "lost_to_switches": "regret from switching",
    "emitter_successes": "successes of emitters",
}
LABELS |= {name: name.replace("_", " ") for name in METRICS if name not in LABELS}
BANDS = {
    "interval": "Means with 95% confidence intervals.",
    "spread": "Means with the middle 80% of the runs.",
    "none": "",
}


def label_of(metric: str, per_slot: bool) -> str:
    """Return an axis's label."""
    return f"{LABELS[metric]} per slot" if per_slot else LABELS[metric]


def values_of(result: Result, metric: str, per_slot: bool) -> Curves:
    """Return runs x checkpoints: the totals so far, or their averages over the slots so far."""
    return result.curve(metric) / result.slots if per_slot else result.curve(metric)


def final_values(result: Result, metric: str, per_slot: bool) -> Curves:
    """Return each run's value at the horizon."""
    return values_of(result, metric, per_slot)[:, -1]


def mean_and_band(values: Curves, band: Band, metric: str) -> tuple[Curves, Curves, Curves]:
    """Return the mean over runs, and the band's two edges. One run has no band.

    An interval is clipped to the values that the metric can take.
    """
    n = len(values)
    mean = values.mean(axis=0)
    if n == 1 or band == "none":
        return mean, mean, mean
    if band == "spread":
        low, high = np.percentile(values, [10, 90], axis=0)
        return mean, low, high
    half = stdtrit(n - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(n)
    highest = 1 if metric == "fairness" else np.inf
    lowest = 0 if values.min() >= 0 else -np.inf  # Switching may cost more than it earns.
    return mean, (mean - half).clip(min=lowest), (mean + half).clip(max=highest)


def starts_at_zero(metric: str) -> bool:
    """Whether an axis starts at 0. Rewards and fairness do not: they lie close, far from 0."""
    return metric not in ("reward", "fairness")
