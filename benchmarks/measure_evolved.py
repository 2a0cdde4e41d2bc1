"""Measure what docs/evolved.md says of `evolved`. No test network is played.

Usage: python benchmarks/measure_evolved.py inputs | presets | limits | speed
"""

import sys

import numpy as np
from measuring import in_turns, line, seconds

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.statistics import stratified_mean
from crn_bandit_agents.cli.evolving import Networks
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.learned import evolved
from crn_bandit_agents.learned.features import ChannelInputs, UserInputs
from crn_bandit_agents.learned.weights import load_weights
from crn_bandit_agents.studies.paper import DYNAMIC, FEW, FULL, PAIR
from crn_bandit_agents.training import sampling
from crn_bandit_agents.training.evolution import Scorer
from crn_bandit_env import Scenario

NETWORKS = 15  # Of each family.
LIMITS = {
    "6 users on 9 channels, 10^4 slots": (Scenario(), 20),
    "The same, 10^5 slots": (Scenario(max_cycles=10**5), 10),
    "The same, 10^6 slots": (Scenario(max_cycles=10**6), 4),
    "The same, 10^7 slots": (Scenario(max_cycles=10**7), 2),
    "10 users on 100 channels, 20,000 slots": (
        Scenario(n_channels=100, n_users=10, max_cycles=20_000),
        4,
    ),
    "60 users on 100 channels, 20,000 slots": (
        Scenario(n_channels=100, n_users=60, max_cycles=20_000),
        2,
    ),
    "10 users on 1,000 channels, 20,000 slots": (
        Scenario(n_channels=1000, n_users=10, max_cycles=20_000),
        2,
    ),
}
OTHER_PRESETS = "backoff", "cycle", "false-alarms", "ring", "switch-cost"


def inputs() -> None:
    """Print the score that is lost on validation when an input's weights are set to 0."""
    shipped = load_weights(evolved.SHIPPED, evolved.LAYOUT)
    names, rows = [], [evolved.as_row(shipped)]
    for prefix, record in ("user_to", UserInputs), ("channel_to", ChannelInputs):
        for i, name in enumerate(record.dtype.names or ()):
            without = {key: array.copy() for key, array in shipped.items()}
            for key, array in without.items():
                if key.startswith(prefix):
                    array[i] = 0
            names.append(name)
            rows.append(evolved.as_row(without))
    samples = sampling.for_validation(Networks(None, None, None, []).source(None), NETWORKS)
    with Pool(job_count(None)) as pool:
        scores = Scorer(pool)(samples, [np.array(rows)] * len(samples))
    for i, name in enumerate(names, 1):
        lost = (scores[:, 0] - scores[:, i]).reshape(-1, NETWORKS)
        most = int(lost.mean(axis=1).argmax())
        overall, there = map(stratified_mean, (lost, lost[most : most + 1]))
        cells = [f"{mean:.1f} ± {high - mean:.1f}" for mean, _, high in (overall, there)]
        print(f"| `{name}` | {cells[0]} | {cells[1]} on `{samples[most * NETWORKS].kind}` |")


def presets() -> None:
    """Print the mean regret on the paper's four experiments."""
    for agent in "evolved", "mega", "mega-tuned", "nomad", "settler", "ppo":
        regrets = (evaluate(agent, p).regret[:, -1].mean() for p in (PAIR, FEW, FULL, DYNAMIC))
        print(f"| `{agent}` | {' | '.join(f'{regret:,.0f}' for regret in regrets)} |", flush=True)


def limits() -> None:
    """Print its regret beyond the sizes of its training, and its reward on other presets."""
    for name, (scenario, runs) in LIMITS.items():
        regrets = (evaluate(a, scenario, runs).regret[:, -1].mean() for a in ("evolved", "nomad"))
        print(f"| {name} | {' | '.join(f'{regret:,.0f}' for regret in regrets)} |", flush=True)
    for preset in OTHER_PRESETS:
        rewards = (evaluate(a, preset, 4).reward[:, -1].mean() for a in ("evolved", "nomad"))
        print(f"| `{preset}` | {' | '.join(f'{reward:,.0f}' for reward in rewards)} |", flush=True)


def speed() -> None:
    """Print its rate against that of `ppo`, at K = 9 and N = 6."""
    ppo, own = in_turns(
        lambda: seconds(lambda: evaluate("ppo", runs=30, jobs=1)),
        lambda: seconds(lambda: evaluate("evolved", runs=30, jobs=1)),
    )
    line("evolved: share of ppo's rate", ppo / own, ">= 0.5", f"{1.8 / own:.1f} million a second")


if __name__ == "__main__":
    {"inputs": inputs, "presets": presets, "limits": limits, "speed": speed}[sys.argv[1]]()
