"""Rebuild the suite's shipped scores. Those whose agent and networks are unchanged are kept.

Usage: python benchmarks/score_rivals.py [--afresh] [--models FOLDER] [--only SUITE-SPLIT]
"""

import argparse
import itertools
from pathlib import Path

from crn_bandit_agents.analysis.scores import knowledge_of, outside_of
from crn_bandit_agents.analysis.shipped_scores import AgentRuns, Shipped
from crn_bandit_agents.analysis.suite_networks import SUITES, SuiteNetwork, networks_of, rewards_of
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.store.manifest import fields_of, name_of
from crn_bandit_agents.studies.rivals import LEARNED, rivals
from crn_bandit_agents.studies.single_runs import play_once
from crn_bandit_env.plugins.agents import resolve
from crn_bandit_env.plugins.population import Population

TABLES = {
    f"{s}-{split}": (s, split) for split, s in itertools.product(("test", "validation"), SUITES)
}


def revision_of(spec: str) -> int:
    """Return the revision of an agent's class."""
    return int(vars(resolve(spec).cls)["revision"])


def measure(spec: str, networks: list[SuiteNetwork], pool: Pool) -> AgentRuns:
    """Play an agent on every network."""
    population = Population.of(spec)
    results = play_once([network.experiment(population) for network in networks], pool)
    return AgentRuns(
        spec=spec,
        revision=revision_of(spec),
        knows=knowledge_of(results),
        outside=outside_of(results, networks),
        rewards=list(map(round, rewards_of(results))),
    )


def rebuild(suite: str, split: str, pool: Pool, afresh: bool, models: Path | None) -> None:
    """Bring one file up to date. It is written after each agent, so the work can be resumed."""
    networks = networks_of(split=split, pins=SUITES[suite])
    digests = {str(network): name_of(fields_of(network.scenario())) for network in networks}
    shipped = Shipped.load(suite, split)
    if not shipped or (shipped.numbers, shipped.networks) != (NUMBERS, digests):
        shipped = Shipped(numbers=NUMBERS, networks=digests, agents={})
    known = {} if afresh else {(own.spec, own.revision): own for own in shipped.agents.values()}
    specs = rivals()
    if models and (suite, split) == ("suite-9", "test"):
        files = {name: models / f"{stem}.zip" for name, stem in LEARNED.items()}
        new = [name for name in files if afresh or name not in shipped.agents]
        specs |= {name: f"sb3(path={str(files[name])!r})" for name in new}
    for name, spec in specs.items():
        key = spec, revision_of(spec)
        known[key] = known.get(key) or measure(spec, networks, pool)
        shipped.agents[name] = known[key].model_copy(update={"spec": ""} if name in LEARNED else {})
        shipped.save(suite, split)
        print(f"{suite}, {split}: {name}", flush=True)
    shipped.agents = {n: shipped.agents[n] for n in (*rivals(), *LEARNED) if n in shipped.agents}
    shipped.save(suite, split)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--afresh", action="store_true", help="play the unchanged agents too")
    parser.add_argument("--models", type=Path, help="where train_references.py saved its models")
    parser.add_argument("--only", choices=TABLES, help="one of the files")
    options = parser.parse_args()
    with Pool(job_count(None)) as shared_pool:
        for table in [options.only] if options.only else TABLES:
            rebuild(*TABLES[table], shared_pool, options.afresh, options.models)
