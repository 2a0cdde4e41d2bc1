"""Measure MEGA in the settings that the paper leaves open, at N = 6, K = 9 and T = 100,000.

Usage: python benchmarks/open_questions.py
"""

import numpy as np

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.statistics import mean_interval
from crn_bandit_env import Scenario

RUNS = 50
BASE, rng = Scenario(max_cycles=100_000), np.random.default_rng(0)
MEANS = np.tile(BASE.mean_table(), (6, 1))

# A scenario for each run, so that each has its own matrix of means.
SETTINGS = {
    "the paper's model": [BASE] * RUNS,
    "no collision flag": [BASE.replace(feedback="reward")] * RUNS,
    "colliders share": [BASE.replace(collision="share")] * RUNS,
    "one collider captures": [BASE.replace(collision="capture")] * RUNS,
    "views within 0.1": [
        BASE.replace(means=MEANS + rng.uniform(-0.1, 0.1, MEANS.shape)) for _ in range(RUNS)
    ],
    "unrelated views": [BASE.replace(means=rng.permuted(MEANS, axis=1)) for _ in range(RUNS)],
}

print("| setting | MEGA's regret | collisions per user | reward a slot | tuned | `settler` |")
print("|---|--:|--:|--:|--:|--:|")
for name, scenarios in SETTINGS.items():
    mega, *rivals = (
        [evaluate(agent, scenario, runs=1, seed=i) for i, scenario in enumerate(scenarios)]
        for agent in ("mega", "mega-tuned", "settler")
    )
    shown = [(mega, "regret"), (mega, "collisions"), *((results, "regret") for results in rivals)]
    intervals = [
        mean_interval([r.curve(metric)[0, -1] for r in results]) for results, metric in shown
    ]
    cells = [f"{mean:,.0f} ± {high - mean:,.0f}" for mean, _, high in intervals]
    cells.insert(2, f"{np.mean([result.reward[0, -1] for result in mega]) / 100_000:.2f}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
