"""The shipped scores are what the shipped agents score, and the docs show them."""

import subprocess
import sys

import numpy as np
import pytest

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.shipped_scores import Shipped
from crn_bandit_agents.analysis.suite_networks import (
    SUITES,
    fairness_of,
    group_of,
    networks_of,
    rewards_of,
)
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.store.manifest import fields_of, name_of
from crn_bandit_agents.studies.rivals import PUBLISHED, learned, rivals
from crn_bandit_agents.studies.single_runs import play_ceilings
from crn_bandit_env.plugins.agents import resolve
from support import KERNELS, ROOT

TABLES = [(suite, split) for suite in SUITES for split in ("test", "validation")]


@pytest.mark.parametrize(("suite", "split"), TABLES)
def test_they_are_up_to_date_and_a_sample_replays(suite, split):
    """If this fails, run `make leaderboard`."""
    shipped = Shipped.load(suite, split)
    networks = networks_of(group_of(suite), split, pins=SUITES[suite])
    assert shipped.numbers == NUMBERS
    assert shipped.networks == {str(n): name_of(fields_of(n.scenario())) for n in networks}
    assert list(shipped.agents) == [*rivals(suite), *(learned(suite) if split == "test" else [])]

    sizes = np.array([n.scenario().n_users * n.scenario().max_cycles for n in networks])
    rng = np.random.default_rng(TABLES.index((suite, split)))
    for name, spec in rivals(suite).items():
        record = shipped.agents[name]
        assert (record.spec, record.revision) == (spec, resolve(spec).cls.revision)
        for i in rng.choice(np.flatnonzero(sizes < 100_000), 2):
            result = evaluate(spec, networks[i].scenario(), 1, networks[i].seed(), jobs=1)
            assert rewards_of([result]) == [record.rewards[i]], (name, str(networks[i]))
            assert set(result.knows) <= {*record.knows, "scan"}
            assert not record.fairness or fairness_of([result]) == [record.fairness[i]]
    if shipped.ceilings:
        with Pool(1) as pool:
            assert play_ceilings(networks[::10], pool) == shipped.ceilings[::10]


def test_every_agent_is_among_them():
    assert {resolve(spec).name for spec in PUBLISHED} == set(KERNELS) - {"mega-tuned"}


def test_the_readme_and_the_docs_agree_with_them():
    command = [sys.executable, ROOT / "benchmarks/write_leaderboard.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
