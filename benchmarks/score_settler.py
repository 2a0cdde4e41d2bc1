"""Measure `settler` on seeds that it was not tuned on.

Usage: python benchmarks/score_settler.py FOLDER

FOLDER holds the results of `crn-bandit run standard`, from which its strongest rivals are taken.
"""

import sys

import numpy as np

from crn_bandit_agents import Study, evaluate, load_results
from crn_bandit_agents.benchmark.statistics import growth_exponent
from crn_bandit_env import Scenario

PRESETS = ["paper-6-of-9", "paper-12-of-12", "paper-dynamic", "fifo-dynamic"]
PRESETS += ["paper-pair", "handover", "churn"]

print(
    "| preset | MEGA | `settler` | its 95th percentile | MEGA / `settler` |\n|---|--:|--:|--:|--:|"
)
for preset in PRESETS:
    mega, ours = (evaluate(agent, preset, runs=100).regret[:, -1] for agent in ("mega", "settler"))
    figures = " | ".join(f"{x:,.0f}" for x in (mega.mean(), ours.mean(), np.percentile(ours, 95)))
    print(f"| `{preset}` | {figures} | {mega.mean() / ours.mean():.1f} |", flush=True)

for n_users in (2, 3):
    small = Scenario(means=[0.1, 0.5, 0.9], n_users=n_users, max_cycles=5000)
    print(f"N = {n_users}: worst of 1,000 runs {evaluate('settler', small, 1000).regret.max():.0f}")

long = evaluate("settler", Scenario(max_cycles=10**7), runs=20)
decades = np.interp([10**5, 10**6, 10**7], long.slots, long.regret.mean(axis=0)).round()
print(
    f"At 10^5, 10^6, 10^7 slots: {decades}, exponent {growth_exponent(long.slots, long.regret):.2f}"
)

for settlers in (0, 1, 3, 5, 6):
    mixed = evaluate(["settler"] * settlers + ["mega"] * (6 - settlers), "paper-6-of-9", runs=100)
    rates = np.split(mixed.seat_reward.mean(axis=0) / mixed.slots[-1], [settlers])
    earned = ", ".join(f"{own.mean():.3f}" if len(own) else "-" for own in rates)
    print(f"{settlers} of 6: regret {mixed.regret[:, -1].mean():,.0f}; each kind earns {earned}")

rivals = load_results(sys.argv[1]).summary.query("knows == '' and agent != 'settler'")
print("| scenario | best other agent | its regret | `settler` | allowed |\n|---|---|--:|--:|--:|")
for name, scenario in {
    e.scenario: e.experiment.scenario for e in Study.of("standard").entries
}.items():
    if scenario.feedback != "reward":
        rival = rivals[rivals.scenario == name].sort_values("regret_mean").agent.iloc[0]
        theirs, mine = (
            evaluate(a, scenario, 100, seed=1).regret[:, -1].mean() for a in (rival, "settler")
        )
        allowed = max(2 * theirs, theirs + 200)
        print(
            f"| `{name}` | `{rival}` | {theirs:,.0f} | {mine:,.0f} | {allowed:,.0f} |", flush=True
        )
