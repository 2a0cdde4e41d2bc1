"""Measure `nomad`: what each part of its rule is worth, or how it does outside the suite.

Usage: python benchmarks/measure_nomad.py parts|presets
"""

import sys
import types
from pathlib import Path
from typing import Any

import numpy as np
from measuring import in_turns, line, seconds

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.statistics import growth_exponent, stratified_mean
from crn_bandit_agents.analysis.suite_networks import networks_of, rewards_of, score
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.scripted import nomad
from crn_bandit_agents.studies.single_runs import play_once
from crn_bandit_env import Family, Scenario
from crn_bandit_env.families.family import FAMILIES
from crn_bandit_env.plugins.population import Population

NEVER = 1e9
WITHOUT = {
    "optimism": {"OPTIMISM": 0.0},
    "holding on": {"GRIP": 0.0},
    "the stake": {"STAKE": 0.0, "GRIP": 0.3},
    "any second probe": {"FIRST_PRICE": NEVER, "TOP_PRICE": NEVER},
    "cheap first probes": {"FIRST_PRICE": NEVER},
    "a top price": {"TOP_PRICE": NEVER},
    "the rest": {"REST": 0.0},
    "deference": {"DEFERENCE": 0.0},
    "correlation": {"BURSTY": NEVER},
    "the alarm": {"ALARM": NEVER},
}
PRESETS = "paper-pair", "paper-6-of-9", "paper-12-of-12", "paper-dynamic", "fifo-dynamic", "churn"
AGENTS = "nomad", "settler", "mega-tuned", "mega"


def variant(name: str, constants: dict[str, float]) -> Any:
    """Return the agent of a copy of nomad.py that has other constants."""
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(Path(nomad.__file__).read_text("utf-8"), nomad.__file__, "exec"), vars(module))
    vars(module).update(constants)
    return module.Nomad


def parts() -> None:
    """Print the score that is lost without each part, on 300 validation networks a family."""
    networks = networks_of(split="validation", count=300)
    with Pool(job_count(None)) as pool:

        def rewards(agent: Any) -> list[float]:
            population = Population.of(agent)
            return rewards_of(play_once([n.experiment(population) for n in networks], pool))

        oracle = rewards("oracle")
        whole = score(rewards("nomad"), oracle)
        print(f"On a full network, the whole rule has regret {on_full('nomad'):,.0f}")
        for i, (part, constants) in enumerate(WITHOUT.items()):
            agent = variant(f"nomad_{i}", constants)
            lost = (whole - score(rewards(agent), oracle)).reshape(len(FAMILIES), -1)
            most = int(lost.mean(axis=1).argmax())
            overall, there = map(stratified_mean, (lost, lost[most : most + 1]))
            cells = [f"{mean:.1f} ± {high - mean:.1f}" for mean, _, high in (overall, there)]
            where = f"{cells[1]} on `{FAMILIES[most]}`"
            print(f"| {part} | {cells[0]} | {where} | {on_full(agent):,.0f} |", flush=True)


def on_full(agent: Any) -> float:
    """Return the mean regret on 20 validation networks that are full for 100,000 slots."""
    family = Family("fixed", "validation", n_channels=10, n_users=10, max_cycles=100_000)
    return float(np.mean([evaluate(agent, family.draw(i), 1, i).regret[0, -1] for i in range(20)]))


def presets() -> None:
    """Print its regret on presets, in its worst runs, in long ones, and beside MEGA users."""
    for preset in PRESETS:
        regrets = (evaluate(agent, preset, runs=100).regret[:, -1].mean() for agent in AGENTS)
        print(f"| `{preset}` | {' | '.join(f'{regret:,.0f}' for regret in regrets)} |", flush=True)
    for n_users in (2, 3):
        small = Scenario(means=[0.1, 0.5, 0.9], n_users=n_users, max_cycles=5000)
        print(f"N = {n_users}: worst of 10,000 {evaluate('nomad', small, 10_000).regret.max():.0f}")
    long = evaluate("nomad", Scenario(max_cycles=10**7), runs=20)
    decades = np.interp([10**5, 10**6, 10**7], long.slots, long.regret.mean(axis=0)).round()
    print(f"10^5, 10^6, 10^7: {decades}, exponent {growth_exponent(long.slots, long.regret):.2f}")

    for other in ("mega", "mega-tuned"):
        for count in (1, 3, 5):
            mixed = evaluate(["nomad"] * count + [other] * (6 - count), "paper-6-of-9", runs=100)
            ours, theirs = np.split(mixed.seat_reward.mean(axis=0) / mixed.slots[-1], [count])
            earned = f"{ours.mean():.2f} | {theirs.mean():.2f}"
            print(f"| `{other}` | {count} | {mixed.regret[:, -1].mean():,.0f} | {earned} |")

    mega, own = in_turns(
        lambda: seconds(lambda: evaluate("mega", runs=100, jobs=1)),
        lambda: seconds(lambda: evaluate("nomad", runs=100, jobs=1)),
    )
    line("nomad: share of mega's rate", mega / own, ">= 0.33")


if __name__ == "__main__":
    {"parts": parts, "presets": presets}[sys.argv[1]]()
