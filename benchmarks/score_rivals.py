"""Rebuild the suites' shipped scores. Those whose agent and networks are unchanged are kept.

Usage: python benchmarks/score_rivals.py [--afresh] [--models FOLDER] [--only SUITE-SPLIT]
"""

import argparse
import itertools
import json
from pathlib import Path

from crn_bandit_agents.analysis.scores import knowledge_of, outside_of
from crn_bandit_agents.analysis.shipped_scores import AgentRuns, Shipped
from crn_bandit_agents.analysis.suite_networks import (
    SUITES,
    SuiteNetwork,
    fairness_of,
    group_of,
    networks_of,
    rewards_of,
)
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.files import write_text
from crn_bandit_agents.store.manifest import fields_of, name_of
from crn_bandit_agents.studies.rivals import learned, rivals
from crn_bandit_agents.studies.single_runs import play_ceilings, play_once
from crn_bandit_env.network import solving
from crn_bandit_env.plugins.agents import resolve
from crn_bandit_env.plugins.population import Population

TABLES = {
    f"{s}-{split}": (s, split) for split, s in itertools.product(("test", "validation"), SUITES)
}


def revision_of(spec: str) -> int:
    """Return the revision of an agent's class."""
    return int(vars(resolve(spec).cls)["revision"])


def shortest(rewards: list[float]) -> list[int | float]:
    """Write whole rewards without a decimal point."""
    return [int(reward) if reward.is_integer() else reward for reward in rewards]


def solve_graphs() -> None:
    """Write the best actions on the frontier's shipped graphs."""
    solved = {}
    for suite, split in TABLES.values():
        for network in networks_of("graphs", split, pins=SUITES[suite]):
            scenario = network.scenario()
            solved[solving.graph_digest(scenario)] = solving.best_actions(scenario)[0].tolist()
    write_text(solving.SOLVED, json.dumps(solved, separators=(",", ":")) + "\n")


def measure(spec: str, networks: list[SuiteNetwork], pool: Pool) -> AgentRuns:
    """Play an agent on every network."""
    population = Population.of(spec)
    results = play_once([network.experiment(population) for network in networks], pool)
    return AgentRuns(
        spec=spec,
        revision=revision_of(spec),
        knows=knowledge_of(results),
        outside=outside_of(results, networks),
        rewards=shortest(rewards_of(results)),
        fairness=fairness_of(results) if networks[0].suite == "frontier" else [],
    )


def rebuild(suite: str, split: str, pool: Pool, afresh: bool, models: Path | None) -> None:
    """Bring one file up to date. It is written after each agent, so the work can be resumed."""
    networks = networks_of(group_of(suite), split, pins=SUITES[suite])
    digests = {str(network): name_of(fields_of(network.scenario())) for network in networks}
    shipped = Shipped.load(suite, split)
    if not shipped or (shipped.numbers, shipped.networks) != (NUMBERS, digests):
        shipped = Shipped(numbers=NUMBERS, networks=digests, agents={})
    if networks[0].suite == "frontier":
        shipped.ceilings = shortest(play_ceilings(networks, pool))
    known = {} if afresh else {(own.spec, own.revision): own for own in shipped.agents.values()}
    specs, trained = rivals(suite), learned(suite)
    if models and split == "test":
        files = {name: models / suite / f"{stem}.zip" for name, stem in trained.items()}
        new = [name for name in files if afresh or name not in shipped.agents]
        specs |= {name: f"sb3(path={str(files[name])!r})" for name in new}
    for name, spec in specs.items():
        key = spec, revision_of(spec)
        known[key] = known.get(key) or measure(spec, networks, pool)
        shipped.agents[name] = known[key].model_copy(update={"spec": ""} if name in trained else {})
        shipped.save(suite, split)
        print(f"{suite}, {split}: {name}", flush=True)
    order = [name for name in (*rivals(suite), *trained) if name in shipped.agents]
    shipped.agents = {name: shipped.agents[name] for name in order}
    shipped.save(suite, split)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--afresh", action="store_true", help="play the unchanged agents too")
    parser.add_argument("--models", type=Path, help="where train_references.py saved its models")
    parser.add_argument("--only", choices=TABLES, help="one of the files")
    options = parser.parse_args()
    solve_graphs()
    with Pool(job_count(None)) as shared_pool:
        for table in [options.only] if options.only else TABLES:
            rebuild(*TABLES[table], shared_pool, options.afresh, options.models)
