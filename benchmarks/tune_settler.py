"""Tune `settler` on randomly drawn networks by an evolution strategy, or take its parts out.

Usage: python benchmarks/tune_settler.py tune|ablate

Tuning starts from the present defaults. No preset is played.
"""

import functools
import sys

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario
from crn_bandit_env.plugins import resolve

POOL, GENERATIONS, NETWORKS, PAIRS = 300, 16, 80, 6
# The rest is too noisy to tune so: too little optimism fails rarely, but then for good.
TUNED = (
    "grip",
    "rest",
    "first_wait",
    "longest_wait",
    "crowd_power",
    "gain_power",
    "deference",
)
STEPS = np.array([0.5, 0.5, 0.5, 0.3, 0.2, 0.12, 0.5])  # In the log of each.
ABLATIONS = (
    "optimism",
    "grip",
    "rest",
    "crowd_power",
    "gain_power",
    "deference",
    "full_power",
)


@functools.cache
def network(number: int) -> Scenario:
    """Draw K from 2 to 32, any N up to K, means, a horizon and a schedule."""
    rng = np.random.default_rng(number)
    n_channels = round(2 * 16 ** rng.random())
    n_users = int(rng.integers(1, n_channels + 1))
    slots = min(int(10_000 * 20 ** rng.random()), 1_000_000 // n_users)
    width, views = rng.choice([1, 1, 0.8, 0.3]), n_users if rng.random() < 0.1 else 1
    means = rng.uniform(0, 1 - width) + width * rng.random((views, n_channels))
    fixed = Scenario(means=means[0] if views == 1 else means, n_users=n_users, max_cycles=slots)
    kind = rng.choice(["fixed", "stays", "churn"], p=[0.35, 0.5, 0.15])
    if kind == "stays":
        stays = np.sort(rng.integers(-slots // 4, slots * 5 // 4, (n_users, 2))).clip(0, slots)
        return fixed.replace(schedule=[[(join, leave + 1)] for join, leave in stays])
    stay = slots / 2 / 10 ** rng.random()
    return fixed.replace(churn=(stay, stay * rng.uniform(0.2, 1.5))) if kind == "churn" else fixed


def regret(agent: str, number: int, runs: int, seed: int) -> float:
    """Return 10 plus the mean final regret on a network."""
    return 10 + float(evaluate(agent, network(number), runs, seed + number).regret[:, -1].mean())


@functools.cache
def goal(number: int) -> float:
    """Return a tenth of MEGA's regret, but at least 200; and at most 200 above CFL's."""
    mega, cfl = (regret(agent, number, 3, 10**6) for agent in ("mega", "cfl"))
    return min(max(mega / 10, 200), cfl + 200)


def spec(logs: NDArray[np.float64]) -> str:
    """Return the agent with the given logs of the tuned parameters."""
    values = (f"{name}={value:.3g}" for name, value in zip(TUNED, np.exp(logs), strict=True))
    return f"settler({', '.join(values)})"


def tune() -> None:
    """Minimise the mean log regret, with a fourfold weight on what lies above the goal."""
    rng, defaults = np.random.default_rng(0), resolve("settler").signature
    centre = np.log([defaults[name].default for name in TUNED])
    weights = np.log(PAIRS + 0.5) - np.log(np.arange(1, PAIRS + 1))
    for generation in range(GENERATIONS):
        numbers, seed = rng.choice(POOL, NETWORKS, replace=False).tolist(), 10**6 * (2 + generation)
        moves = rng.normal(size=(PAIRS, len(TUNED))) * STEPS
        moves, losses = np.concatenate([moves, -moves]), []
        for move in moves:
            excess = np.log([regret(spec(centre + move), n, 1, seed) / goal(n) for n in numbers])
            losses.append(np.mean(excess + 3 * excess.clip(0)))
        centre += 0.5 * weights @ moves[np.argsort(losses)[:PAIRS]] / weights.sum()
        print(f"{np.median(losses):.3f} {spec(centre)}", flush=True)


def ablate() -> None:
    """Score each part's removal, and the rivals, on 100 networks that tuning never saw."""
    agents = ["settler", *(f"settler({name}=0)" for name in ABLATIONS)]
    agents += ["settler(first_wait=1e6, longest_wait=1e6)", "mega", "randomized-selfish"]
    print("agent: regret over settler's, as the geometric mean and at the 95th percentile")
    ours = None
    for agent in agents:
        regrets = np.array([regret(agent, n, 4, 0) for n in range(POOL, POOL + 100)])
        ours = regrets if ours is None else ours
        ratios = regrets / ours
        print(
            f"{agent}: {np.exp(np.log(ratios).mean()):.2f}, {np.percentile(ratios, 95):.1f}",
            flush=True,
        )


if __name__ == "__main__":
    {"tune": tune, "ablate": ablate}[sys.argv[1]]()
